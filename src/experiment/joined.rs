//! Vessels that feed each other.

use super::Experiment;
use crate::error::Result;
use crate::source::Text;

impl Experiment {
    /// This vessel, then those upstream.
    pub fn vessels(&self) -> impl Iterator<Item = &Self> + Clone {
        [self].into_iter().chain(&self.upstream)
    }

    fn sources(&self) -> impl Iterator<Item = &Text> {
        self.feeds.iter().filter_map(|feed| feed.from.as_ref())
    }

    /// Gives each run a copy of every vessel upstream of it, so that it can be simulated on its own.
    /// Where a vessel is not among `runs`, an earlier copy stays.
    pub fn join(runs: &mut [Self]) {
        for index in 0..runs.len() {
            let (run, mut upstream) = (&runs[index], Vec::<Self>::new());
            let mut open: Vec<&Text> = run.sources().collect();
            while let Some(name) = open.pop() {
                let is_new = *name != run.name && upstream.iter().all(|vessel| vessel.name != *name);
                let found = runs.iter().chain(&run.upstream).find(|vessel| vessel.name == *name);
                if let Some(vessel) = found.filter(|_| is_new) {
                    open.extend(vessel.sources());
                    upstream.push(Self { upstream: Vec::new(), ..vessel.clone() });
                }
            }
            runs[index].upstream = upstream;
        }
    }

    /// Refuses a feed from a vessel that is not there, or that does not run alongside.
    pub fn check_joints(runs: &[Self]) -> Result<()> {
        for (run, name) in runs.iter().flat_map(|run| run.sources().map(move |name| (run, name))) {
            let Some(source) = runs.iter().find(|other| other.name == *name) else {
                let error = name.error(format!("there is no experiment `{name}`"));
                return Err(error.suggest(name, runs.iter().map(|run| run.name.as_str())));
            };
            let keys = |run: &Self| [("steady", run.steady), ("equilibrate", run.equilibrate.is_some())];
            if let Some(((key, _), _)) = keys(run).into_iter().zip(keys(source)).find(|(a, b)| a != b) {
                let error = name.error(format!("only one of `{}` and `{name}` has `{key}`", run.name));
                return Err(error.remedy("joined vessels run together: give it to both, or to neither"));
            }
        }
        Ok(())
    }
}
