//! The demands of an operation: each formula is about as large as a number in its place would be.

use super::{Form, Sizes};
use crate::experiment::Experiment;
use crate::expr::Graph;
use crate::model::{Amount, Dose, Formula, Symbol};

impl Sizes<'_> {
    pub(super) fn balance_operation(&mut self, index: usize) {
        let (model, run) = (&self.problem.model, &self.problem.experiments[index]);
        if run.all_formulas(model).next().is_none() && run.changes.is_empty() {
            return;
        }
        let (volume, end) =
            (self.size_of(Symbol::Volume, 1.0), run.data.times.last().copied().unwrap_or(0.0));
        for (symbol, formula) in &run.formulas {
            let (usual, weight) = match *symbol {
                Symbol::Species(i) => match self.summary.series[index][i].first() {
                    Some(first) => (self.constant(first.value.max(0.3 * first.sd)), 3.0),
                    None => (self.size_of(*symbol, 0.3), 1.0),
                },
                _ => (self.size_of(*symbol, 1.0), 3.0),
            };
            self.hold(Some(formula), &usual, weight);
        }
        for time in run.moments().filter_map(Amount::formula) {
            let usual = if time.is_condition() { None } else { self.constant(0.4 * end) };
            self.hold(Some(time), &usual, 10.0);
        }
        self.balance_streams(run, &volume, self.pace(index, 0).map(|pace| pace.0));
        let events = || run.all_events(model);
        for dose in run
            .boluses
            .iter()
            .map(|bolus| &bolus.dose)
            .chain(events().filter_map(|event| event.bolus.as_ref()))
        {
            self.balance_dose(dose, &volume);
        }
        let withdrawn =
            run.withdrawals.iter().map(|out| &out.volume).chain(events().flat_map(|event| &event.withdraw));
        withdrawn.for_each(|out| self.hold(out.formula(), &self.size_of(Symbol::Volume, 0.3), 3.0));
        self.hold(run.sample_volume.formula(), &self.size_of(Symbol::Volume, 0.003), 3.0);
        events().for_each(|event| self.hold(event.when.formula(), &None, 0.0));
        let changes = run.changes.iter().map(|change| (Symbol::Parameter(change.parameter), &change.to));
        let before = run.equilibrate.iter().flatten().map(|(p, to)| (Symbol::Parameter(*p), to));
        for (symbol, to) in
            changes.chain(before).chain(events().flat_map(|event| &event.set).map(|(it, to)| (*it, to)))
        {
            let (old, new) = (self.size_of(symbol, 1.0), self.amount(to));
            self.demand(&old, &new, if to.formula().is_some() { 0.5 } else { 0.2 });
        }
    }

    /// A flow renews part of the vessel in a run, and brings about as much of a species as there is.
    fn balance_streams(&mut self, run: &Experiment, volume: &Form, pace: Option<f64>) {
        let renewal = self.size_of(Symbol::Volume, 0.2 * pace.unwrap_or(0.0));
        for flow in run.streams().filter_map(|stream| stream.stated()) {
            self.hold(flow.formula(), &renewal, 1.0);
        }
        for feed in &run.feeds {
            let flow = feed.stream.stated().map_or(renewal.clone(), |flow| self.amount(flow));
            for (species, fed) in feed.composition.iter().enumerate().filter(|(_, fed)| {
                !fed.is_known() || !fed.is_zero() && feed.stream.stated().is_some_and(|it| !it.is_known())
            }) {
                let (fed, turnover) = (self.amount(fed), self.turnover(species));
                let supply = (|| Some(flow.clone()? + fed? - volume.clone()?))();
                self.demand(&supply, &turnover, 1.0);
            }
        }
        for share in run.outflows.iter().flat_map(|outflow| &outflow.retains) {
            self.hold(share.formula(), &self.constant(0.8), 10.0);
        }
    }

    fn balance_dose(&mut self, dose: &Dose, volume: &Form) {
        self.hold(dose.volume.formula(), &self.size_of(Symbol::Volume, 0.05), 0.5);
        for (species, added) in
            dose.composition.iter().enumerate().filter(|_| dose.amounts().any(|it| !it.is_known()))
        {
            let (added, size) = (self.amount(added), self.amount(&dose.volume));
            let rise = (|| Some(added? + size? - volume.clone()?))();
            self.demand(&rise, &self.size_of(Symbol::Species(species), 1.0), 1.0);
        }
    }

    fn size_of(&self, symbol: Symbol, factor: f64) -> Form {
        Some(self.slots[self.problem.model.slots.of(symbol)].clone()? + self.constant(factor)?)
    }

    fn amount(&mut self, amount: &Amount) -> Form {
        amount.formula().map_or(self.constant(amount.known().unwrap_or(0.0)), |formula| self.formula(formula))
    }

    fn formula(&mut self, formula: &Formula) -> Form {
        let mut graph = Graph::default();
        let root = formula.copy_to(&mut graph, Graph::slot);
        self.forms(&graph, &[root], &[]).remove(&root)?
    }

    fn hold(&mut self, formula: Option<&Formula>, usual: &Form, weight: f64) {
        let form = formula.and_then(|formula| self.formula(formula));
        self.demand(&form, usual, weight);
    }
}
