//! What feeds, boluses and dilution alone do to the concentrations.
//!
//! With a(t) the total dilution so far and u(t) the concentrations that would be in the vessel had
//! it started with water and had nothing reacted, ξ − u − ξ(0)/a lies in the range of K at all times.
//! What is not known of the operation counts as nothing here: see `has_known_transport`.

use ode_solvers::dop_shared::OutputType;
use ode_solvers::{DVector, Dopri5, System};

use super::operation::{Stretch, not_after};
use super::{Experiment, Line};
use crate::error::{Error, Result};

/// Far below the noise of any reading, and of the curves that exchange is taken on.
const TOLERANCE: f64 = 1e-7;

/// ln a in a vessel that has been flushed for ever. Differences of it keep their digits.
const FORGOTTEN: f64 = 300.0;

/// The state of transport at one time.
#[derive(Debug, Clone)]
pub(crate) struct Transport {
    pub volume: f64,
    /// ln a.
    pub log_dilution: f64,
    /// u.
    pub fed: Vec<f64>,
}

/// Writes known exchange rates for the time, the volume and the inputs.
pub(crate) type Exchange<'a> = &'a dyn Fn(f64, f64, &[f64], &mut [f64]);

impl Transport {
    /// Before anything has flowed.
    pub fn none(run: &Experiment) -> Self {
        Self { volume: run.volume, log_dilution: 0.0, fed: vec![0.0; run.initial.len()] }
    }

    /// The share of what was in the vessel at `earlier` that is still there, as a concentration.
    pub fn remaining_since(&self, earlier: &Self) -> f64 {
        (earlier.log_dilution - self.log_dilution).exp()
    }

    /// 1/a.
    pub fn remaining(&self) -> f64 {
        (-self.log_dilution).exp()
    }
}

impl Experiment {
    /// The share·F/V that filters give back of each species. Times its concentration, it is an exchange.
    pub fn retention(&self, t: f64, volume: f64, inputs: &[f64], rates: &mut [f64]) {
        let stretch = self.stretch_at(t, inputs);
        rates
            .iter_mut()
            .enumerate()
            .for_each(|(species, rate)| *rate = stretch.retention(t, volume, species));
    }

    /// Whether an outflow retains more of a species than of another.
    pub fn filters(&self, species: usize) -> bool {
        self.outflows.iter().any(|outflow| outflow.filters(species))
    }

    pub(super) fn stretch_at(&self, t: f64, inputs: &[f64]) -> Stretch<'_> {
        let mut stretch = Stretch::default();
        stretch.enter(self, t);
        stretch.inputs = inputs.iter().copied().map(Line::flat).collect();
        stretch
    }

    /// The dilution rate and the transport of a vessel that has settled with the flows of t = 0, these
    /// inputs and these rates of exchange. Where nothing flows through it, it still holds what it began with.
    pub fn settled_transport(&self, inputs: &[f64], exchange: &[f64]) -> (f64, Transport) {
        let mut fed = exchange.to_vec();
        let (dilution, _) = Stretch::at_rest(self, inputs).flows(0.0, self.volume, &mut fed);
        fed.iter_mut().for_each(|u| *u = if dilution > 0.0 { *u / dilution } else { 0.0 });
        (
            dilution,
            Transport {
                volume: self.volume,
                log_dilution: if dilution > 0.0 { FORGOTTEN } else { 0.0 },
                fed,
            },
        )
    }

    /// The transport of a time course at rising `times`.
    pub fn transport(&self, times: &[f64], exchange: Option<Exchange>) -> Result<Vec<Transport>> {
        let end = times.last().copied().unwrap_or(0.0);
        let mut state = Transport::none(self);
        if self.equilibrate.is_some() {
            let inputs = self.first_inputs();
            exchange.inspect(|exchange| exchange(0.0, self.volume, &inputs, &mut state.fed));
            state = self.settled_transport(&inputs, &state.fed).1;
        }
        let mut states: Vec<Transport> =
            times.iter().take_while(|&&t| t <= self.start).map(|_| state.clone()).collect();
        let (mut stretch, instants) = (Stretch::default(), self.instants(end));
        self.check_volume(&instants)?;
        for instant in instants {
            let before = state.volume;
            let amount = |amount| self.amount_at(amount, instant.time, before);
            state.volume -= instant.acts.withdrawn.iter().map(|out| amount(out)).sum::<f64>();
            for dose in &instant.acts.doses {
                let kept = state.volume / (state.volume + amount(&dose.volume));
                let pairs = state.fed.iter_mut().zip(&dose.composition);
                pairs.for_each(|(u, added)| *u = kept * *u + (1.0 - kept) * amount(added));
                (state.volume, state.log_dilution) =
                    (state.volume + amount(&dose.volume), state.log_dilution - kept.ln());
            }
            stretch.enter(self, instant.within());
            let (flows, mut t) = (Flows { stretch: &stretch, exchange, duration: end }, instant.time);
            let mut advance = |state: &mut Transport, time: f64| {
                flows.carry(state, [std::mem::replace(&mut t, time), time]).ok_or_else(|| {
                    Error::computation(format!(
                        "the flows of `{}` cannot be followed to t = {time}",
                        self.name
                    ))
                })
            };
            while let Some(&time) = times.get(states.len()).filter(|&&time| not_after(time, instant.until)) {
                advance(&mut state, time)?;
                states.push(state.clone());
            }
            advance(&mut state, instant.until)?;
        }
        Ok(states)
    }
}

/// What acts on the vessel between two instants.
struct Flows<'a> {
    stretch: &'a Stretch<'a>,
    exchange: Option<Exchange<'a>>,
    /// Of the whole run.
    duration: f64,
}

impl Flows<'_> {
    fn carry(&self, state: &mut Transport, [start, end]: [f64; 2]) -> Option<()> {
        match end - start {
            span if span <= 1e-13 * end => {}
            span if self.exchange.is_none() && self.stretch.is_proportional() => self.mix(state, start, span),
            _ => self.integrate(state, start, end)?,
        }
        Some(())
    }

    /// In closed form: with the inflow F and dV/dt = g, ln a grows by (F/g)·ln(V/V₀), and u nears the feeds' mixture.
    fn mix(&self, state: &mut Transport, start: f64, span: f64) {
        let mut supply = vec![0.0; state.fed.len()];
        let (dilution_rate, growth) = self.stretch.flows(start + 0.5 * span, state.volume, &mut supply);
        let gain = growth * span / state.volume;
        let effective = span * if gain == 0.0 { 1.0 } else { gain.ln_1p() / gain };
        let diluted = dilution_rate * effective;
        let felt = effective * if diluted == 0.0 { 1.0 } else { -(-diluted).exp_m1() / diluted };
        state.fed.iter_mut().zip(supply).for_each(|(u, supply)| *u += felt * (supply - dilution_rate * *u));
        state.volume += growth * span;
        state.log_dilution += diluted;
    }

    /// d(u, V, ln a)/dt.
    fn derivative(&self, t: f64, y: &[f64], derivative: &mut [f64]) {
        let n = y.len() - 2;
        derivative.fill(0.0);
        if let Some(exchange) = self.exchange {
            let inputs: Vec<f64> = self.stretch.inputs.iter().map(|line| line.at(t)).collect();
            exchange(t, y[n], &inputs, &mut derivative[..n]);
        }
        (derivative[n + 1], derivative[n]) = self.stretch.flows(t, y[n], &mut derivative[..n]);
        (0..n).for_each(|i| derivative[i] -= derivative[n + 1] * y[i]);
    }

    fn integrate(&self, state: &mut Transport, start: f64, end: f64) -> Option<()> {
        let mut y = [&state.fed[..], &[state.volume, state.log_dilution]].concat();
        let mut scales = vec![0.0; y.len()];
        self.derivative(end, &y, &mut scales);
        for (scale, y) in scales.iter_mut().zip(&y) {
            *scale =
                Some(y.abs().max(scale.abs() * self.duration)).filter(|it| it.is_normal()).unwrap_or(1.0);
        }
        let first = DVector::from_fn(y.len(), |i, _| y[i] / scales[i]);
        // A formula may hold a pulse, which one long step would miss.
        let longest = (end - start).min(self.duration / 40.0);
        #[rustfmt::skip]
        let mut solver = Dopri5::from_param(
            Scaled(self, &scales), start, end, 0.0, first, TOLERANCE, TOLERANCE,
            0.9, 0.04, 0.2, 10.0, longest, longest, 100_000, u32::MAX, OutputType::Sparse,
        );
        solver.integrate().ok()?;
        y = solver.y_out().last()?.iter().zip(&scales).map(|(z, scale)| z * scale).collect();
        (state.log_dilution, state.volume) = (y.pop()?, y.pop()?);
        state.fed = y;
        Some(())
    }
}

/// The solver has one absolute tolerance, so it gets each entry over its scale.
struct Scaled<'a>(&'a Flows<'a>, &'a [f64]);

impl System<f64, DVector<f64>> for Scaled<'_> {
    fn system(&self, t: f64, z: &DVector<f64>, derivative: &mut DVector<f64>) {
        let y: Vec<f64> = z.iter().zip(self.1).map(|(z, scale)| z * scale).collect();
        self.0.derivative(t, &y, derivative.as_mut_slice());
        derivative.iter_mut().zip(self.1).for_each(|(entry, scale)| *entry /= scale);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::experiment::{Bolus, Feed, Flow, Outflow, Stream};
    use crate::model::Dose;
    use crate::testing::assert_close;

    fn outflow(flow: Flow, retains: &[f64]) -> Outflow {
        let retains = retains.iter().map(|&share| share.into()).collect();
        Outflow { stream: Stream::new(flow, 0.0, f64::INFINITY), retains }
    }

    #[test]
    fn a_chemostat_forgets_its_start_and_a_bolus_counts_after_the_sample() {
        let mut run = Experiment::batch("run", 1);
        run.feeds.push(Feed::constant(0.5, [0.0, 4.0], &[10.0]));
        run.outflows.push(outflow(Flow::Balanced, &[0.0]));
        run.boluses.push(Bolus {
            time: 4.0.into(),
            dose: Dose { volume: 1.0.into(), composition: vec![2.0.into()] },
        });
        let states = run.transport(&[0.0, 4.0, 5.0], None).unwrap();
        let left = (-2.0f64).exp();
        assert_close(states[1].remaining(), left, 1e-12);
        assert_close(states[1].fed[0], 10.0 * (1.0 - left), 1e-12);
        assert_close(states[2].remaining_since(&states[1]), 0.5, 1e-12);
        assert_close(states[2].fed[0], 0.5 * states[1].fed[0] + 1.0, 1e-12);
    }

    /// An exchange of zero leaves the closed form for the integrator, and must change nothing.
    #[test]
    fn the_closed_form_agrees_with_the_integrator_in_a_vessel_that_fills_and_drains() {
        let mut run = Experiment::batch("run", 2);
        run.feeds =
            vec![Feed::constant(0.3, [1.0, 9.0], &[10.0, 0.0]), Feed::constant(0.1, [1.0, 9.0], &[2.0, 5e6])];
        run.outflows = [(0.1, 0.0), (0.05, 1.0)]
            .map(|(flow, share)| outflow(Flow::Stated(flow.into()), &[share; 2]))
            .into();
        let none: Exchange = &|_, _, _, rates| rates.fill(0.0);
        let [closed, integrated] =
            [None, Some(none)].map(|exchange| run.transport(&[3.0, 12.0], exchange).unwrap());
        for (closed, integrated) in closed.iter().zip(&integrated) {
            assert_close(closed.volume, integrated.volume, 1e-9);
            assert_close(closed.log_dilution, integrated.log_dilution, 1e-6);
            (0..2).for_each(|i| assert_close(closed.fed[i] / integrated.fed[i], 1.0, 1e-6));
        }
    }
}
