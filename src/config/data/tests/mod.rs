//! Files on disk and a few lines of YAML, through to experiments.

mod around;
mod binary;
mod layouts;
mod logs;
mod plates;
mod properties;
mod text;
mod times;
mod units;
mod workbooks;

use std::path::Path;

use tempfile::TempDir;

use super::{Record, Sources};
use crate::config::{ExperimentSection, Node, NoiseSection, read_model};
use crate::error::Result;
use crate::experiment::Experiment;
use crate::source::Text;
use crate::table::Files;

const SPECIES: &str = "species: [X, S]";
const WITH_UNITS: &str = "species: {X: {unit: g/L}, S: {unit: g/L}}, time_unit: h";
const CLEAN: &str = "time,X,S\n0,0.1,10\n1.5,0.25,9.5\n3,1.125,7\n";

/// Time, variable and value of each reading.
type Points = Vec<(f64, usize, f64)>;

/// A folder of data files, with the model and the noise that they are read against.
struct Lab {
    folder: TempDir,
    model: String,
    noise: &'static str,
    files: Files,
}

impl Lab {
    /// `model` are the keys of a model with species X and S, or of a whole one if it has `outputs`.
    fn new(model: &str) -> Self {
        let reactions =
            if model.contains("outputs") { "" } else { ", reactions: {r: {scheme: 2 S -> X, rate: X}}" };
        Self {
            folder: TempDir::new().unwrap(),
            model: format!("{{{model}{reactions}}}"),
            noise: "{}",
            files: Files::default(),
        }
    }

    fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        std::fs::write(self.folder.path().join(name), content).unwrap();
        self
    }

    fn node(&self, text: &str) -> Result<Node> {
        Node::parse(text, "pipeline.yaml", self.folder.path())
    }

    fn using<T>(
        &self,
        run: &str,
        each: (&[Text], &[String]),
        task: impl Fn(&ExperimentSection, &Sources) -> Result<T>,
    ) -> Result<T> {
        let model = read_model(&self.node(&self.model)?)?;
        let rules = self.node(self.noise)?.read::<NoiseSection>()?.cells(&model);
        task(
            &self.node(&format!("{{{run}}}"))?.read()?,
            &Sources::new(&model, &rules, &self.files).each(each.0, each.1),
        )
    }

    /// Reads an experiment with these keys.
    fn load(&self, run: &str) -> Result<(Experiment, Record)> {
        self.using(run, (&[], &[]), |section, sources| section.experiment(&"run".into(), sources))
    }

    #[track_caller]
    fn run(&self, run: &str) -> Experiment {
        self.load(run).unwrap_or_else(|error| panic!("{error}")).0
    }

    #[track_caller]
    fn points(&self, run: &str) -> Points {
        points(&self.run(run))
    }

    /// The readings after the key that the error or the warning proposes, and that begins with `key`, is added
    /// to `{file: d.csv, KEYS}`.
    #[track_caller]
    fn advised(&self, keys: &str, key: &str) -> Points {
        let message = match self.load(&format!("data: {{file: d.csv, {keys}}}")) {
            Ok((_, record)) => record.warnings.join("\n"),
            Err(error) => error.to_string(),
        };
        let bare =
            |it| str::strip_prefix(it, "{file: d.csv, ").and_then(|it| it.strip_suffix('}')).unwrap_or(it);
        let advice = message.split('`').map(bare).find(|it| it.starts_with(key));
        let advice = advice.unwrap_or_else(|| panic!("`{key}` is not advised in:\n{message}"));
        let name = key.split(':').next().unwrap();
        let kept = if keys.starts_with(name) { "" } else { keys };
        self.points(&format!("data: {{file: d.csv, {advice}, {kept}}}"))
    }

    /// Asserts that the experiment is refused with a message that has all of `parts`.
    #[track_caller]
    fn refuses(&self, run: &str, parts: &[&str]) {
        let Err(error) = self.load(run) else { panic!("`{run}` gave {:?}", self.points(run)) };
        assert_eq!(error.kind(), crate::ErrorKind::Input);
        parts
            .iter()
            .for_each(|part| assert!(error.to_string().contains(part), "`{part}` is not in:\n{error}"));
    }
}

/// The usual model, and one file `d.csv`.
fn lab(content: impl AsRef<[u8]>) -> Lab {
    Lab::new(SPECIES).with("d.csv", content)
}

fn points(run: &Experiment) -> Points {
    run.data.readings.iter().map(|it| (run.data.times[it.sample], it.variable, it.value)).collect()
}

/// What `CLEAN` holds.
fn clean() -> Points {
    vec![(0.0, 0, 0.1), (0.0, 1, 10.0), (1.5, 0, 0.25), (1.5, 1, 9.5), (3.0, 0, 1.125), (3.0, 1, 7.0)]
}

#[test]
#[ignore = "reads ../shared"]
fn the_measured_sets_have_the_points_of_their_references() {
    let mut compared = 0;
    for folder in std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/real")).unwrap() {
        let folder = folder.unwrap().path();
        let Ok(reference) = std::fs::read(folder.join("reference.json")) else { continue };
        let pipeline = Node::load(&folder.join("pipeline.yaml")).unwrap();
        let (model, files) = (read_model(pipeline.get("model").unwrap()).unwrap(), Files::default());
        let sources = Sources::new(&model, &[], &files);
        let count = |(name, run): &(_, Node)| {
            let (run, record) = run.read::<ExperimentSection>().unwrap().experiment(name, &sources).unwrap();
            assert_eq!(record.warnings, [""; 0]);
            run.data.readings.len()
        };
        let points: usize = pipeline.get("experiments").unwrap().entries().unwrap().iter().map(count).sum();
        assert_eq!(
            serde_json::from_slice::<serde_json::Value>(&reference).unwrap()["points"],
            points,
            "{folder:?}"
        );
        compared += 1;
    }
    assert_eq!(compared, 7);
}
