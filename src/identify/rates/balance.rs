//! What flows, boluses and known exchange do to each species from node to node.

use super::series::{Carry, Node, mean_decay};
use crate::error::Result;
use crate::experiment::Stream;
use crate::identify::Curves;

/// A feed with the broth of another vessel, whose composition follows that vessel's readings.
pub(crate) struct Import<'a> {
    pub stream: &'a Stream,
    pub source: Curves<'a>,
    /// The run that it comes from.
    pub run: usize,
}

/// The operation of a run on its nodes and at its samples.
pub(super) struct Balance {
    times: Vec<f64>,
    /// For each species and each of `times`: the way to it from the last node before it.
    ways: Vec<Vec<Carry>>,
    /// At each of `times`, and just after what is withdrawn or added then.
    volumes: Vec<[f64; 2]>,
    /// For each species, the σ that the noise of other species and vessels gives to its supply.
    pub exchange_sd: Vec<f64>,
}

impl Balance {
    /// `usual_sd` gives the σ of each species in a run. An exchange is taken to first order in its own species, which is exact
    /// for gas transfer and for a filter. The other species in it follow their `curves`.
    pub fn new(
        (run, curves): (usize, &Curves),
        imports: &[Import],
        nodes: &[Node],
        sampled: &[Vec<f64>],
        usual_sd: impl Fn(usize) -> Vec<f64>,
    ) -> Result<Self> {
        let (sd, imported_sd) =
            (usual_sd(run), Vec::from_iter(imports.iter().map(|import| usual_sd(import.run))));
        let (experiment, count) = (curves.experiment, sd.len());
        let (first, last) = (nodes[0].time, nodes[nodes.len() - 1].time);
        let mut times: Vec<f64> = nodes.iter().map(|node| node.time).chain(sampled.concat()).collect();
        if curves.has_exchange() || !imports.is_empty() {
            let instants = experiment.instants(last);
            times.extend(instants.iter().map(|instant| instant.time).filter(|&time| time > first));
        }
        times.sort_unstable_by(f64::total_cmp);
        times.dedup();
        let transport = experiment.transport(&times, None)?;
        let mut ways = vec![vec![Carry::default()]; count];
        let (mut next, mut variances) = (0, vec![0.0; count]);
        let (mut plain, mut moved, mut offsets) = (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
        for (ends, states) in times.windows(2).zip(transport.windows(2)) {
            let (span, t) = (ends[1] - ends[0], 0.5 * (ends[0] + ends[1]));
            let loss = states[1].log_dilution - states[0].log_dilution;
            let from_node = nodes.get(next).is_some_and(|node| node.time == ends[0]);
            next += usize::from(from_node);
            let (kept, felt) = ((-loss).exp(), mean_decay(loss));
            let step = |i: usize| Carry { loss, supply: (states[1].fed[i] - kept * states[0].fed[i]) / felt };
            let mut steps: Vec<Carry> = (0..count).map(step).collect();
            let volume = 0.5 * (states[0].volume + states[1].volume);
            for (Import { stream, source, .. }, sd) in imports.iter().zip(&imported_sd) {
                let dilution = stream.flow_at(t, volume, &experiment.inputs).unwrap_or(0.0) / volume;
                for (i, step) in steps.iter_mut().enumerate() {
                    step.supply += dilution * source.at(i, t).unwrap_or(0.0) * span;
                    variances[i] += (dilution * sd[i]).powi(2) * span / (last - first);
                }
            }
            if curves.has_exchange() {
                let inputs: Vec<f64> = experiment.inputs.iter().map(|input| input.at(t)).collect();
                curves.exchange(t, volume, &inputs, &[], &mut plain);
                for (j, level) in
                    (0..count).filter(|&j| sd[j] > 0.0).filter_map(|j| Some((j, curves.at(j, t)?)))
                {
                    offsets[j] = sd[j];
                    curves.exchange(t, volume, &inputs, &offsets, &mut moved);
                    offsets[j] = 0.0;
                    let slope = (moved[j] - plain[j]) / sd[j];
                    steps[j].loss -= slope * span;
                    steps[j].supply += (plain[j] - slope * level) * span;
                    for i in (0..count).filter(|&i| i != j) {
                        variances[i] += (moved[i] - plain[i]).powi(2) * span / (last - first);
                    }
                }
            }
            for (way, step) in ways.iter_mut().zip(steps) {
                way.push(if from_node { step } else { way[way.len() - 1].then(step) });
            }
        }
        let mut volumes: Vec<[f64; 2]> = transport.iter().map(|state| [state.volume; 2]).collect();
        let soon: Vec<f64> =
            nodes.windows(2).map(|pair| pair[0].time + 1e-3 * (pair[1].time - pair[0].time)).collect();
        for (node, state) in nodes.iter().zip(experiment.transport(&soon, None)?) {
            volumes[times.partition_point(|&time| time < node.time)][1] = state.volume;
        }
        Ok(Self { times, ways, volumes, exchange_sd: variances.into_iter().map(f64::sqrt).collect() })
    }

    fn find(&self, time: f64) -> usize {
        self.times.partition_point(|&other| other < time)
    }

    /// The way of a species to a node or a sample, from the last node before it.
    pub fn way_to(&self, species: usize, time: f64) -> Carry {
        self.ways[species][self.find(time)]
    }

    /// The volume just after one node, its mean up to the next, and that there. The logarithmic mean makes the
    /// amounts of a fed-batch exact.
    pub fn volumes(&self, from: f64, to: f64) -> [f64; 3] {
        let (start, end) = (self.volumes[self.find(from)][1], self.volumes[self.find(to)][0]);
        [start, end * mean_decay((end / start).ln()), end]
    }
}

impl Carry {
    /// One after the other.
    fn then(self, next: Self) -> Self {
        let gained =
            self.supply * mean_decay(self.loss) * (-next.loss).exp() + next.supply * mean_decay(next.loss);
        let loss = self.loss + next.loss;
        Self { loss, supply: gained / mean_decay(loss) }
    }
}
