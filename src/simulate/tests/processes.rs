//! Switches, events, open flows, steady states and joined vessels.

use proptest::prelude::*;

use super::{METHODS, Reactor};
use crate::testing::{assert_close, seeded};

/// Monod growth with a factor on its rate, and two further unknowns a and b. `fast` makes it stiff.
fn culture(factor: &str, fast: f64) -> String {
    format!(
        "{{species: [X, S, O], parameters: {{k: unknown, mu: unknown, a: unknown, b: unknown, on: 1}}, \
         reactions: {{growth: {{scheme: k S + O -> X, rate: 'on * ({factor}) * mu * monod(S, 0.6) * X'}}}}, \
         exchange: {{O: {fast} * (1 - O)}}}}"
    )
}

/// A factor on the rate and an operation, in which a is about 2 to 4 and b about 1.
const KINDS: [(&str, &str); 22] = [
    ("t > a", ""),
    ("if(S < a, b, 0.5)", ""),
    ("1.5 + 0.5 * (t - a) / abs(t - a)", ""),
    ("min(b, S / (2 * a))", ""),
    ("0.1 + max(0, 1 - X / a)^1.5", ""),
    ("1 / (1 + floor(X / b)) + 0.1 * ceil(t / a)", ""),
    ("1 - 0.5 * (sin(b * t) > 0.9 and not t < a or S <= 1)", ""),
    ("1 + 20 * exp(-((t - a) / (0.02 * b))^2)", ""),
    ("1", "changes: {time: a, parameters: {on: 0.5 * b}}"),
    (
        "1",
        "boluses: [{time: a, volume: 0.2 * b, composition: {S: 10 * b}}], withdrawals: {time: 5, volume: 0.1 * a}",
    ),
    (
        "1",
        "feeds: {flow: 0.01 * b * exp(0.1 * elapsed), start: S < a, end: elapsed > 3 * b, composition: {S: 100}}",
    ),
    ("1", "feeds: {flow: 0.02, start: a, end: a + 4 * b, composition: {S: 50 * b}}, sample_volume: 0.01 * b"),
    ("1", "feeds: {flow: 'max(0, 0.02 * b * (a - S))', composition: {S: 100}}"),
    (
        "1",
        "events: {refill: {when: S < a, withdraw: 0.5 * b * volume, bolus: {volume: 0.5, composition: {S: 12}}}}",
    ),
    ("1", "events: {dilute: {when: X > a, set: {X: 0.5 * b * X, on: 0.9 * on}}}"),
    ("1", "events: {induce: {when: X > b, once: true, set: {k: a, on: t / 10}}}"),
    (
        "1",
        "feeds: {flow: 0.2, start: 2, composition: {S: 9}}, \
           outflows: [{flow: 0.05 * b, start: X > b and t > 3}, {flow: balanced, retains: {X: a / 5}}]",
    ),
    ("1", "outflows: {flow: 0.005 * a, retains: all}, boluses: {time: 3, volume: 0.1}"),
    (
        "1",
        "feeds: {flow: 0.05 * a, composition: {S: 8 * b}}, outflow: balanced, equilibrate: {parameters: {on: 1.2}}, \
           boluses: {time: 0, volume: 0.02, composition: {S: 200}}",
    ),
    ("b", "equilibrate: {parameters: {k: a}}, boluses: {time: 1, volume: 0.1, composition: {S: 30}}"),
    ("1", "feeds: {flow: 0.1 * b, from: other}, outflow: balanced"),
    ("1", "parameters: {on: b^2 / a}"),
];

fn reactor(factor: &str, operation: &str, fast: f64) -> Reactor {
    let other = "other: {initial: {X: b, S: 3 * a, O: 1}, volume: 2, outflow: balanced, \
                 feeds: [{flow: 0.1, from: run}, {flow: 0.1, start: 2.5, composition: {S: 10}}]}";
    let other = if operation.contains("other") { other } else { "" };
    let run =
        format!("{{initial: {{X: 0.2 * b, S: 10, O: 1}}, volume: 0.9 + 0.1 * b, {operation}}}, {other}");
    Reactor::new(&culture(factor, fast), &run, 12)
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn sensitivities_hold_across_every_kind_of_switch(mu in 0.35..0.5f64, a in 2.1..3.9f64, b in 0.8..1.2f64) {
        for ((factor, operation), fast) in KINDS.into_iter().flat_map(|kind| [(kind, 5.0), (kind, 5e4)]) {
            println!("{factor}; {operation}; {fast}");
            let (reactor, values) = (reactor(factor, operation, fast), [2.0, mu, a, b]);
            prop_assert!(fast < 1e3 || METHODS.iter().all(|&it| reactor.run(&values, it).effort.bdf_steps > 0));
            reactor.check_sensitivities(&values);
        }
    }
}

const GROWTH: &str =
    "{species: [X], parameters: {mu: unknown}, reactions: {growth: {scheme: -> X, rate: mu * X}}}";

/// From 1 to 2 takes ln 2/μ, each time.
#[test]
fn a_turbidostat_fires_once_in_each_doubling_time() {
    let run =
        "{initial: {X: 1}, volume: 1, events: {halve: {when: X > 2, withdraw: 0.5, bolus: {volume: 0.5}}}}";
    for found in METHODS.map(|accuracy| Reactor::new(GROWTH, run, 10).run(&[0.5], accuracy)) {
        assert_eq!(found.firings.len(), 7);
        for (firing, count) in found.firings.iter().zip(1..) {
            assert_close(firing.time, f64::from(count) * 2f64.ln() / 0.5, 1e-5);
        }
    }
}

#[test]
fn a_flow_follows_the_changes_of_its_parameters() {
    let run = "{initial: {X: 1}, volume: 1, parameters: {mu: 0.5}, feeds: {flow: 2 * mu}, \
               changes: {time: 3, parameters: {mu: 0.1}}}";
    for found in METHODS.map(|accuracy| Reactor::new(GROWTH, run, 5).run(&[], accuracy)) {
        assert_close(found.volumes[5], 1.0 + 3.0 + 0.4, 1e-9);
    }
}

#[test]
fn a_sample_sees_an_event_only_if_its_condition_holds_at_that_time() {
    for (when, seen) in [("t >= 3", 0.0), ("t > 3", 1.0)] {
        let run = format!("{{initial: {{X: 1}}, events: {{kill: {{when: {when}, set: {{X: 0}}}}}}}}");
        for found in METHODS.map(|accuracy| Reactor::new(GROWTH, &run, 4).run(&[1e-12], accuracy)) {
            [1.0, seen, 0.0]
                .into_iter()
                .zip(2..)
                .for_each(|(level, at)| assert_close(found.value(at, 0), level, 1e-9));
        }
    }
}

/// A = e^(−t) − e^(−2t) peaks at 1/4, and a long step holds both crossings of a threshold just below.
#[test]
fn a_condition_that_holds_only_briefly_is_seen() {
    let model = "{species: [A, B], parameters: {k: unknown}, exchange: {A: B - 2 * k * A, B: -k * B}}";
    let run =
        "{initial: {A: 0, B: 1}, events: {peak: {when: A > 0.24999}, window: {when: (t - 7.3)^2 < 1e-8}}}";
    for found in METHODS.map(|accuracy| Reactor::new(model, run, 10).run(&[1.0], accuracy)) {
        let times: Vec<f64> = found.firings.iter().map(|firing| firing.time).collect();
        assert_eq!(times.len(), 2);
        assert_close(times[0], -(0.5 + 1e-5f64.sqrt()).ln(), 1e-4);
        assert_close(times[1], 7.2999, 1e-9);
    }
}

/// S = Ks·D/(μ − D), and washout beyond D = μ·S_f/(Ks + S_f).
#[test]
fn a_chemostat_settles_where_its_closed_form_says() {
    for dilution in [0.01, 0.2, 0.45, 0.49] {
        let run = format!(
            "{{initial: {{X: 1e-6, S: 10}}, volume: 1, feeds: {{flow: {dilution}, composition: {{S: 10}}}}, \
             outflow: balanced, equilibrate: true}}"
        );
        for found in
            METHODS.map(|accuracy| Reactor::new(super::MONOD, &run, 0).run(&[2.0, 0.5, 0.8], accuracy))
        {
            let left = f64::min(0.8 * dilution / (0.5 - dilution), 10.0);
            assert_close(found.value(0, 1), left, 1e-9);
            assert_close(found.value(0, 0), (10.0 - left) / 2.0, 1e-9);
            assert_close(found.sensitivities(0, 1)[2], if left < 10.0 { left } else { 0.0 }, 1e-7);
            assert_eq!(found.washed_out.len(), usize::from(left == 10.0));
        }
    }
}

/// Killed to e^(−30) of itself, a culture is back where it began after as long again.
#[test]
fn a_culture_grows_back_from_a_trace() {
    let model = "{species: [X], parameters: {mu: unknown, kd: 10}, \
                 reactions: {growth: {scheme: -> X, rate: mu * X}, death: {scheme: X ->, rate: kd * X}}}";
    let reactor = Reactor::new(model, "{initial: {X: 1}, changes: {time: 6, parameters: {kd: 0}}}", 12);
    METHODS
        .into_iter()
        .for_each(|accuracy| assert_close(reactor.run(&[5.0], accuracy).value(12, 0), 1.0, 1e-4));
}

/// The integral of p·t^(p − 1) is t^p.
#[test]
fn a_rate_that_is_infinite_at_the_start_is_integrated_if_it_can_be() {
    let model = "{species: [A], parameters: {p: unknown}, exchange: {A: p * t^(p - 1)}}";
    let reactor = Reactor::new(model, "{initial: {A: 1}}", 4);
    for found in METHODS.map(|accuracy| reactor.run(&[0.3], accuracy)) {
        assert_close(found.value(4, 0), 1.0 + 4f64.powf(0.3), 1e-5);
        assert_close(found.sensitivities(4, 0)[0], 0.3 * 4f64.powf(0.3) * 4f64.ln(), 1e-4);
    }
}

#[test]
fn an_operation_that_cannot_be_is_refused_with_its_run_and_its_time() {
    let cases = [
        (
            "1",
            "events: {up: {when: on < 2, at_start: true, set: {on: 3}}, down: {when: on > 2, set: {on: 1}}}",
            "without end",
        ),
        ("if(X < 1, 1, -1)", "", "chatters"),
        ("1", "outflow: 0.1 * a", "empty at t = 3.3333"),
        ("1", "events: {all: {when: t > 2, withdraw: volume}}", "empty at t = 2"),
        ("1", "feeds: {flow: 0.01 * (a - t)}", "negative from t = 3.0000"),
        (
            "1",
            "feeds: {flow: 0.1}, outflows: [{flow: 0.2, start: a}, {flow: balanced}]",
            "negative from t = 3",
        ),
        ("1", "outflows: {flow: 0.01, retains: {X: t / a}}", "outside 0 to 1 at t = 3.0000"),
        ("1", "feeds: {flow: 0.1}, equilibrate: true", "its volume keeps rising"),
    ];
    for (factor, operation, words) in cases {
        for accuracy in METHODS {
            let error = reactor(factor, operation, 5.0).attempt(&[2.0, 0.5, 3.0, 1.0], accuracy).unwrap_err();
            assert!(error.cause().contains(words) && error.cause().contains("`run`"), "{words}: {error}");
        }
    }
    let unsettled =
        [("{X: X * (1 - Y), Y: Y * (X - 1)}", "oscillates"), ("{X: 1, Y: -Y}", "`X` keeps rising")];
    for (terms, words) in unsettled {
        let model = format!("{{species: [X, Y], exchange: {terms}}}");
        let reactor = Reactor::new(&model, "{initial: {X: 2, Y: 1}, equilibrate: true}", 1);
        let error = reactor.attempt(&[], super::Accuracy::Fitting(2e-5)).unwrap_err();
        assert!(error.cause().contains(words), "{words}: {error}");
    }
}
