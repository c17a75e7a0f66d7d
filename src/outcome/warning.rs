//! Reasons to doubt a result.

use super::diagnosis::{Correlation, Suspect, Trend};
use super::optimise::Departure;
use super::predict::Coverage;
use super::rates::LeftOut;
use super::scheme::{BalanceTest, ReactionCount};
use crate::assess::scheme::Recovery;
use crate::identify::lsrat::Method;
use crate::identify::refine::Doubt;
use crate::observe::TestOfFit;
use crate::plan::Bound;

macro_rules! warnings {
    ($($(#[$doc:meta])* $code:literal => $variant:ident $(($($tuple:tt)*))? $({$($fields:tt)*})?,)*; $($doubt_code:literal => $doubt:ident,)*) => {
        /// A reason to doubt the result. `report::warnings` puts it into words.
        #[derive(Debug, Clone)]
        pub(crate) enum Warning {
            $($(#[$doc])* $variant $(($($tuple)*))? $({$($fields)*})?,)*
            /// What a fit itself has found.
            Fit(Doubt),
        }

        impl Warning {
            #[cfg(test)]
            const CODES: &[&str] = &[$($code,)* $($doubt_code),*];

            /// Its name under `warning_codes`. Programs match on it, so it never changes.
            pub fn code(&self) -> &'static str {
                match self {
                    $(Self::$variant { .. } => $code,)*
                    $(Self::Fit(Doubt::$doubt { .. }) => $doubt_code,)*
                }
            }
        }
    };
}

warnings! {
    "data_file" => DataFile(String),

    "interpolated_samples" => InterpolatedSamples,
    "balances_open" => BalancesOpen(TestOfFit),
    "negative_estimate" => NegativeEstimate { method: Method, unknown: String },
    "noisy_inputs" => NoisyInputs,

    "not_converged" => NotConverged,
    "search_unsettled" => SearchUnsettled { starts: usize },
    "search_interrupted" => SearchInterrupted { starts: usize },
    /// `worse_by` is in −2 ln L.
    "second_optimum" => SecondOptimum { unknown: String, value: f64, worse_by: f64 },
    "moved_by_drift" => MovedByDrift { unknown: String, with: f64, without: f64 },
    "residuals_not_examined" => ResidualsNotExamined { cause: String },
    "correlated_pair" => CorrelatedPair(Correlation),
    "residual_trend" => ResidualTrend(Trend),
    "suspect_reading" => SuspectReading(Suspect),
    "more_suspect_readings" => MoreSuspectReadings(usize),
    /// `better_by` is in −2 ln L.
    "better_optimum" => BetterOptimum { better_by: f64 },
    "bootstrap_failures" => BootstrapFailures { failed: usize, samples: usize },
    "posterior_open" => PosteriorOpen { open: Vec<String>, dependent: Vec<String> },
    "divergences" => Divergences { divergences: usize, draws: usize },
    "chains_disagree" => ChainsDisagree { unknown: String, r_hat: f64 },
    "few_effective_draws" => FewEffectiveDraws { unknown: String, ess: f64 },

    "saved_fit_other_model" => SavedFitOtherModel { file: String },
    /// `estimated` says whether the saved fit found its value `there`, or took it as known.
    "saved_fit_other_constant" =>
        SavedFitOtherConstant { file: String, parameter: String, here: f64, there: f64, estimated: bool },
    "saved_fit_needs_profile" => SavedFitNeedsProfile { file: String },
    "prediction_without_band" => PredictionWithoutBand { experiment: String, variables: Vec<String> },
    "poor_prediction" => PoorPrediction { experiment: String, variable: String, coverage: Coverage },

    "missing_reaction" => MissingReaction(ReactionCount),
    "scheme_contradicted" => SchemeContradicted(BalanceTest),
    "element_balance_open" => ElementBalanceOpen { experiment: String, balance: &'static str, recovery: Recovery, lacks_oxygen: bool },
    "co2_below_inlet" => Co2BelowInlet { experiment: String },

    "rates_left_out" => RatesLeftOut(LeftOut),
    "figures_left_out" => FiguresLeftOut { experiment: String, phase: String, names: Vec<String> },
    "phase_without_data" => PhaseWithoutData { phase: String },

    "candidate_failed" => CandidateFailed { candidate: String, cause: String },
    "candidates_tied" => CandidatesTied { best: String, others: Vec<String> },
    "no_candidate_fits" => NoCandidateFits { best: String, test: TestOfFit },

    "design_ignores_runs" => DesignIgnoresRuns,
    "design_ignores_drift" => DesignIgnoresDrift { variable: String },
    "design_ignores_spread" => DesignIgnoresSpread { parameter: String },
    "design_vague_value" => DesignVagueValue { unknown: String, value: f64 },
    "design_undetermined" => DesignUndetermined { unknown: String },

    "plan_not_converged" => PlanNotConverged,
    "plan_found_once" => PlanFoundOnce { starts: usize },
    "plan_undetermined" => PlanUndetermined,
    "plan_gain_unsure" => PlanGainUnsure { ci95: [f64; 2] },
    "plan_may_pass_limit" => PlanMayPassLimit { bound: Bound, reach: f64 },
    "plan_beyond_data" => PlanBeyondData(Vec<Departure>),

    "pqr_undetermined" => PqrUndetermined { unknowns: Vec<String> },
    "pqr_unsolved" => PqrUnsolved { cause: String },
    "pqr_no_solution" => PqrNoSolution,
    "pqr_complex" => PqrComplex,
    "pqr_unphysical" => PqrUnphysical,
    "pqr_several_solutions" => PqrSeveralSolutions(usize),

    "track_too_few_rows" => TrackTooFewRows,
    "track_lags" => TrackLags { test: TestOfFit, forgets: bool, from_saved_fit: bool },
    "track_leaves_saved_fit" => TrackLeavesSavedFit(TestOfFit),
    "track_note" => TrackNote(String),
    ;
    "too_few_data" => TooFewData,
    "no_change" => NoChange,
    "poor_fit" => PoorFit,
    "inflated_noise" => InflatedNoise,
    "stray_reading" => StrayReading,
    "light_tails" => LightTails,
    "no_effect" => NoEffect,
    "confounded" => Confounded,
    "at_bound" => AtBound,
    "only_upper_limit" => OnlyUpperLimit,
    "held_at_zero" => HeldAtZero,
    "not_profiled" => NotProfiled,
    "intervals_unchecked" => Unchecked,
    "between_samples" => BetweenSamples,
    "profile_lost" => ProfileLost,
    "prior_conflict" => PriorConflict,
    "mostly_prior" => MostlyPrior,
    "drift_found" => DriftFound,
    "only_lower_limit" => OnlyLowerLimit,
    "no_limit" => NoLimit,
    "missing_sd" => MissingSd,
    "noise_floor" => NoiseFloor,
    "few_readings_for_noise" => FewReadings,
    "inputs_taken_as_exact" => NoisyInputs,
    "minimax_has_no_errors" => Minimax,
    "negative_species" => Overdrawn,
    "event_never_fired" => NeverFired,
    "washout" => WashedOut,
}

impl Warning {
    /// Whether it is about one set of estimates, and so lapses when a later fit replaces them.
    pub fn is_about_estimates(&self) -> bool {
        matches!(
            self,
            Self::Fit(_)
                | Self::ResidualsNotExamined { .. }
                | Self::CorrelatedPair(_)
                | Self::ResidualTrend(_)
                | Self::SuspectReading(_)
                | Self::MoreSuspectReadings(_)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_manual_lists_each_code_once_and_no_other() {
        let manual = include_str!("../../docs/troubleshooting.md");
        let (_, table) = manual.split_once("## Warning codes").unwrap();
        let rows = table.lines().filter_map(|line| line.strip_prefix("| `")?.split('`').next());
        let (mut listed, mut codes) = (rows.collect::<Vec<_>>(), Warning::CODES.to_vec());
        listed.sort_unstable();
        listed.dedup();
        codes.sort_unstable();
        assert_eq!(listed, codes);
    }
}
