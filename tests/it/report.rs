//! What `report.html` holds. `browser` tests how it looks.

use crate::init::started;
use crate::support::{Project, repository};

/// The page of a pipeline in the repository.
pub fn page_of(pipeline: &str, flags: &[&str]) -> String {
    let project = Project::empty();
    project.fermfit(&[&["run", &repository(pipeline)], flags].concat()).exits(0);
    project.read("out/report.html")
}

pub fn page(project: &Project, flags: &[&str]) -> String {
    project.fit(flags);
    project.read("out/report.html")
}

/// Each stretch of the text between two marks.
fn between<'a>(text: &'a str, open: &str, close: &str) -> Vec<&'a str> {
    text.split(open).skip(1).map(|rest| rest.split(close).next().unwrap()).collect()
}

fn verdict(page: &str) -> &str {
    between(page, "<h1>", "</h1>")[0]
}

/// A project whose names and title are markup.
pub fn unruly() -> Project {
    let yaml = r#"
model:
  species: {X: {unit: '<b>"g" & ''L''</b>'}}
  parameters: {mu: unknown}
  reactions: {"<i>r</i>": {scheme: -> X, rate: mu * X}}
experiments:
  "<script>alert(1)</script>": {data: a.csv}
  "\"><img src=x> 100% #1 \x01 µ": {data: a.csv}
stages: [kinetics, refine, {report: {title: "</title><script>alert(2)</script>"}}]
"#;
    Project::new(yaml).with("a.csv", "time,X\n0,1.0\n1,1.7\n2,2.7\n3,4.6\n4,7.3\n5,12.2\n")
}

/// The page of a fit that every assessing stage has worked on.
pub fn assessed() -> String {
    let stages = "stages=[yields, kinetics, refine, profile, {bootstrap: {samples: 40}}, predict, {compare: {species: [S]}}, \
                  {design: {samples: 6, duration: 12, robust: false, initial: {X: 0.1, S: {min: 1, max: 20}}}}, report]";
    page(&started("batch"), &["--set", stages])
}

#[test]
fn the_assessing_stages_bring_their_sections() {
    let page = assessed();
    for section in ["Ranking of laws", "The next experiment", "Intervals", "Predictions", "Data and fit"] {
        assert!(page.contains(&format!("<h2>{section}</h2>")), "{section}");
    }
    assert!(page.contains(" close to a parabola, as the standard errors assume</summary>"));
    for part in
        ["<title>Profile of Ks</title>", ">bootstrap</th>", "</svg>sample</span>", "<li>sample at t = "]
    {
        assert!(page.contains(part), "{part}");
    }
    assert!(page.contains("Within a ΔAICc of 4 the data cannot choose"));
}

#[test]
fn a_fit_has_its_sections_in_order_and_each_figure_can_be_saved() {
    let project = started("fed-batch");
    let page = page(&project, &[]);
    let sections = [
        "Data and fit",
        "Rates",
        "Figures of the run",
        "Parameters",
        "Residuals",
        "Reactions",
        "Correlations",
        "Yields",
        "From stage to stage",
        "Stages",
        "To repeat this",
    ];
    assert_eq!(between(&page, "<h2>", "</h2>"), sections);
    assert_eq!(between(&page, "<summary><h2>", "</h2>"), sections[6..]);
    for plot in ["Volume (L)", "Feed flow (L/h)", "Growth rate of X (1/h)", "S per X (g/g/h)"] {
        assert!(page.contains(&format!("<title>{plot}</title>")), "{plot}");
    }
    assert_eq!(verdict(&page), "The fit converged, and the data determine all 7 unknowns.");
    for key in ["feed", "bolus", "measured", "band of the curve", "band of a new reading"] {
        assert!(page.contains(&format!("</svg>{key}</span>")), "{key}");
    }
    assert_eq!(page.matches("<figure").count(), page.matches("href=\"data:image/svg+xml").count());
    let result = project.json("out/result.json");
    assert!(page.contains(result["provenance"]["inputs"][1]["sha256"].as_str().unwrap()));
    assert!(page.contains(&format!(">{:.3}<", result["parameters"]["kS"]["estimate"].as_f64().unwrap())));
    assert!(
        between(&page, " href=\"", "\"")
            .iter()
            .all(|link| link.starts_with('#') || link.starts_with("data:"))
    );
    assert!(!page.contains("NaN") && !page.contains("<script") && !page.contains(" src="));
}

#[test]
fn the_fitted_curves_are_written_with_their_bands() {
    let project = started("batch");
    project.fit(&["--set", "stages=[yields, kinetics, refine, predict: {times: [0]}]"]);
    let (fitted, predicted) = (project.rows("out/fitted.csv"), project.rows("out/predictions.csv"));
    assert!(fitted.len() > 200 && predicted.len() == 2);
    for (fitted, predicted) in fitted.iter().zip(&predicted) {
        assert_eq!(fitted, predicted);
    }
}

#[test]
fn readings_over_decades_get_a_logarithmic_axis() {
    let pipeline = "
model: {species: [X], parameters: {mu: unknown}, reactions: {growth: {scheme: -> X, rate: mu * X}}}
experiments: {run: {initial: {X: 0.002}}}
noise: {X: {relative: 0.05}}
stages: [simulate: {parameters: {mu: 0.5}, times: {to: 18, step: 1}}, measure, kinetics, refine, report]";
    let has_decades = |flags: &[&str]| {
        let page = page(&Project::new(pipeline), flags);
        let plot = between(&page, "<title>X</title>", "</figure>")[0];
        [">0.01<", ">0.1<", ">1<", ">10<"].iter().all(|tick| plot.contains(tick))
    };
    assert!(has_decades(&[]));
    // The small readings are then all noise.
    assert!(!has_decades(&["--set", "noise.X=0.2"]));
}

#[test]
fn steady_states_are_drawn_over_the_input_that_varies() {
    let pipeline = "
model:
  species: [X, S]
  inputs: [S_in, D]
  parameters: {mu_max: unknown, Ks: unknown}
  reactions: {growth: {scheme: 2 S -> X, rate: 'mu_max * monod(S, Ks) * X'}}
experiments:
  run: {data: d.csv, steady: true, initial: {X: 1, S: 20}, feeds: {flow: D, composition: {S: S_in}}, outflow: balanced}
noise: {X: 0.05, S: 0.02}";
    let data = "S_in,D,X,S\n20,0.1,9.9,0.26\n20,0.2,9.7,0.65\n20,0.3,9.2,1.51\n20,0.4,8.0,4.0\n";
    let project = Project::new(pipeline).with("d.csv", data);
    let one = page(&project, &[]);
    assert!(
        between(&one, "<title>S</title>", "</figure>")[0].contains(">D</text>")
            && one.contains("band of the curve")
    );
    assert!(project.column("out/fitted.csv", "D").len() > 100 && !one.contains(">time</text>"));
    let two = page(&project.with("d.csv", format!("{data}10,0.2,4.7,0.67\n")), &[]);
    assert!(
        two.contains("<title>X against S_in</title>") && two.contains("<title>X against the fit</title>")
    );
}

#[test]
fn the_verdict_owns_up_to_a_doubtful_fit() {
    let project = started("batch");
    let poor = page(&project, &["--set", "noise={X: 0.005, S: 0.01}"]);
    assert!(verdict(&poor).contains("misses the data") && poor.contains("The fit is too poor"));
    let idle = project.read("pipeline.yaml").replace("    Ks: {", "    idle: unknown\n    Ks: {");
    let unseen = page(&started("batch").with("pipeline.yaml", idle), &[]);
    assert!(verdict(&unseen).contains("5 of the 6 unknowns"));
    assert!(between(&unseen, ">idle</td>", "</td>")[0].ends_with('>'), "an arbitrary value is shown");
    let unlimited = page(&project, &["--set", "model.reactions.growth.rate=mu_max * S"]);
    assert!(verdict(&unlimited).contains("show a trend"));
    let rough = page(&project, &["--set", "stages=[yields, kinetics, report]"]);
    assert!(verdict(&rough).contains("not refined") && !rough.contains("band of the curve"));
}

#[test]
fn tracking_hides_nothing_of_the_fit() {
    let stages = "stages=[yields, kinetics, refine, track, report]";
    let page = page(&started("batch"), &["--set", "noise={X: 0.005, S: 0.01}", "--set", stages]);
    assert!(verdict(&page).contains("misses the data"));
    for part in ["<h2>Residuals</h2>", "<h2>Correlations</h2>", "band of the curve", "from a later stage"] {
        assert!(page.contains(part), "{part}");
    }
}

#[test]
fn the_verdict_names_a_wide_interval() {
    let page = page(&started("batch"), &["--set", "noise={X: 0.08, S: 0.22}"]);
    assert!(verdict(&page).contains("but Ks only roughly ("), "{}", verdict(&page));
    assert!(page.contains("rate (g/L/h)") && page.contains("<title>Law of growth</title>"));
}

#[test]
fn a_batch_counts_its_poor_fits_and_joins_like_warnings() {
    let flags = ["--set", "noise={X: 0.005, S: 0.01}", "--set", "sweep={noise.S: [0.01, 0.011, 0.012]}"];
    let page = page(&started("batch"), &flags);
    assert_eq!(verdict(&page), "A set of 3 jobs, of which 3 missed the data by more than their noise.");
    // The first job blames S, and the other two X.
    assert_eq!(page.matches("the fit is too poor").count(), 2);
    assert!(page.contains("and 1 more warned: the fit is too poor"));
    assert!(page.contains("<header class=\"failed\"") && page.contains("mu_max (1/h)"));
}

#[test]
fn text_from_the_user_stays_text() {
    let page = page(&unruly(), &[]);
    assert!(page.contains("<h3>&lt;script&gt;alert(1)&lt;/script&gt;</h3>"));
    for markup in ["<script", "<img", "<b>", "<i>", "%3Cscript", "%3Cimg"] {
        assert!(!page.contains(markup), "{markup}");
    }
}

#[test]
fn a_dense_signal_makes_a_small_page() {
    let times = "stages.simulate.times={from: 0, to: 12, step: 0.0005}";
    let page = page(&started("study"), &["--set", "repeat=null", "--set", times]);
    assert!(page.contains("48002 readings"));
    assert!(page.len() < 400_000, "{} bytes", page.len());
}

#[test]
fn optional_stages_bring_their_sections() {
    let project = started("study");
    let stages = |rest: &str| {
        let truth = "parameters: {kS: 2, mu_max: 0.5, Ks: 1}, times: {from: 0, to: 12, step: 0.5}, sensitivities: true";
        page(
            &project,
            &["--set", "repeat=null", "--set", &format!("stages=[{{simulate: {{{truth}}}}}, {rest}]")],
        )
    };
    assert_eq!(
        between(&stages("report"), "<h2>", "</h2>"),
        ["Simulation", "Sensitivities", "Stages", "To repeat this"]
    );
    let tracked = stages("measure, identifiability, track, report");
    assert!(tracked.contains("<h2>Identifiability</h2>") && tracked.contains("<h2>Tracked estimates</h2>"));
    let pqr = page_of("pipelines/methionine.yaml", &[]);
    assert!(verdict(&pqr).contains("no estimates") && pqr.contains(">complex</td>"));
}

#[test]
fn a_study_has_an_overview_and_its_jobs_have_pages_only_if_asked() {
    let project = started("study");
    let flags = ["--set", "repeat=10", "--set", "sweep={noise.X: [0.02, 0.05, 0.1]}"];
    let overview = page(&project, &flags);
    assert!(verdict(&overview).starts_with("A study of 30 jobs, of which none failed"));
    assert_eq!(
        between(&overview, "<h2>", "</h2>"),
        ["Along the sweep", "Study", "Estimates", "To repeat this"]
    );
    assert!(!project.path("out/jobs").exists());
    project.fit(&["--set", "repeat=2", "--set", "batch.job_files=true"]);
    let jobs = project.path("out/jobs").read_dir().unwrap();
    assert_eq!(jobs.filter(|job| job.as_ref().unwrap().path().join("report.html").exists()).count(), 2);
}

/// Wells whose slopes rise with their place on the plate. B2 has an outlier.
pub fn plate_page(rows: u8, columns: u8, by: &str) -> String {
    let mut table = String::from("well,x,y\n");
    for (row, column, x) in
        (0..rows).flat_map(|r| (1..=columns).flat_map(move |c| (1..=20).map(move |x| (r, c, x))))
    {
        let stray = if (row, column, x) == (1, 2, 7) { 5.0 } else { 0.0 };
        let y = (100.0 * f64::from(row) + f64::from(column)) * 0.01 * f64::from(x)
            + 0.1 * (2.4 * f64::from(x)).sin();
        table += &format!("{}{column},{x},{}\n", char::from(b'A' + row), y + stray);
    }
    let (slope, runs) = match by {
        "each" => ("unknown", "experiments: {run: {data: d.csv}}\neach: well".to_owned()),
        _ => {
            let wells =
                (0..rows).flat_map(|r| (1..=columns).map(move |c| format!("{}{c}", char::from(b'A' + r))));
            let runs: String = wells
                .map(|well| format!("\n  {well}: {{data: {{file: d.csv, where: {{well: {well}}}}}}}"))
                .collect();
            ("{per_experiment: true}", format!("experiments:{runs}"))
        }
    };
    let pipeline = format!(
        "model: {{inputs: [x], parameters: {{a: {slope}}}, outputs: {{y: a * x}}}}\n{runs}\nnoise: {{y: 0.1}}\nstages: [refine, report]\n"
    );
    let project = Project::new(&pipeline).with("d.csv", table);
    project.run(&[]).exits(0);
    project.read("out/report.html")
}

#[test]
fn jobs_and_runs_are_ranked_mapped_and_drawn() {
    for by in ["each", "runs"] {
        let page = plate_page(3, 4, by);
        let list = &page[page.find("All by a").unwrap()..page.find("id=\"plate\"").unwrap()];
        let at = |well: &str| list.find(&format!(">{well}<")).unwrap();
        assert!(["C4", "C1", "B4", "A2", "A1"].map(at).is_sorted(), "{by}");
        assert_eq!(list.matches(">warned<").count(), 1, "{by}");
        assert!(page.contains("<title>C4: 2.04</title>"), "{by}");
        assert_eq!(page.matches("<svg viewBox=\"0 0 120 70\"").count(), 12, "{by}");
        assert_eq!(page.matches("<div class=\"doubtful\"").count(), 1, "{by}");
    }
}
