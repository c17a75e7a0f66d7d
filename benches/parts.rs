//! The time of the right-hand side, of one solve, of LS-RAT and of a whole fit.

use criterion::{Criterion, criterion_group, criterion_main};
use fermfit::Pipeline;
use fermfit::bench::Case;

fn parts(criterion: &mut Criterion) {
    for family in ["monod", "lipase"] {
        let path = format!("benches/cases/{family}-01/pipeline.yaml");
        let (case, pipeline) = (Case::load(&path).unwrap(), Pipeline::load(&path).unwrap());
        let mut group = criterion.benchmark_group(family);
        group.bench_function("kernel", |bencher| bencher.iter(case.right_hand_side()));
        group.bench_function("solve", |bencher| bencher.iter(case.evaluation(1e-6).unwrap()));
        group.bench_function("fit", |bencher| bencher.iter(|| pipeline.run().unwrap()));
    }
    let stiff = Case::load("pipelines/bakers-yeast.yaml").unwrap();
    criterion.bench_function("bakers-yeast/solve", |bencher| bencher.iter(stiff.evaluation(1e-6).unwrap()));
    let rates = Case::load("benches/ls-rat.yaml").unwrap();
    criterion.bench_function("ls-rat", |bencher| bencher.iter(rates.kinetics()));
}

criterion_group!(benches, parts);
criterion_main!(benches);
