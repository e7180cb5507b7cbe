//! Each crate's hot path, on one thread.
#![allow(missing_docs, reason = "criterion's macro declares a public function")]

use std::time::Duration;

use criterion::{Criterion as Bench, Throughput, criterion_group, criterion_main};
use qfr::io::{ReadOptions, Request, Table};
use qfr::ndarray::Array2;
use qfr::report::DesignReport;
use qfr::*;
use rand::{SeedableRng, rngs::ChaCha8Rng};

fn normals(rows: usize, columns: usize) -> Array2<f64> {
    let mut values = vec![0.0; rows * columns];
    fill_standard_normal(&mut ChaCha8Rng::seed_from_u64(1), &mut values);
    Array2::from_shape_vec((rows, columns), values).unwrap()
}

fn design(units: usize, columns: usize, blocks: usize) -> Design {
    let covariates =
        Covariates::new((0..columns).map(|column| format!("x{column}")).collect(), normals(units, columns));
    let base = BaseDesign::builder(units).blocks((0..units).map(|unit| unit % blocks)).build(1).unwrap();
    let experiment = Experiment::new(covariates.unwrap(), base).unwrap();
    Design::builder(&experiment).criterion(Criterion::Mahalanobis).build(&Run::default()).unwrap()
}

fn linalg(bench: &mut Bench) {
    let values = normals(500, 250);
    let gram = qfr_linalg::cross_product(values.view());
    bench.bench_function("linalg/cross product 500x250", |timer| {
        timer.iter(|| qfr_linalg::cross_product(values.view()))
    });
    bench.bench_function("linalg/eigen 250", |timer| timer.iter(|| qfr_linalg::Eigen::new(gram.view())));
}

fn threshold(bench: &mut Bench) {
    let law = Law::new(&(1..=250).map(|index| 1.0 / f64::from(index)).collect::<Vec<_>>()).unwrap();
    bench.bench_function("threshold/quantile and nu 250", |timer| timer.iter(|| law.nu(law.quantile(0.01)?)));
    let (mut sampler, mut rng) =
        (law.conditional_sampler(law.quantile(1e-8).unwrap()).unwrap(), ChaCha8Rng::seed_from_u64(1));
    bench.bench_function("threshold/conditional draw at 1e-8", |timer| timer.iter(|| sampler.draw(&mut rng)[0]));
}

fn engine(bench: &mut Bench) {
    let mut group = bench.benchmark_group("engine");
    for (units, columns, blocks) in
        [(100, 10, 1), (500, 50, 1), (500, 50, 20), (500, 50, 250), (500, 250, 1), (5000, 50, 1)]
    {
        let design = design(units, columns, blocks);
        let draw = || design.draws(1, 500, &Run::default(), |_| ()).unwrap();
        group.throughput(Throughput::Elements(draw().candidates()));
        group.bench_function(format!("candidates {units}x{columns} in {blocks} blocks"), |timer| timer.iter(draw));
    }
}

fn inference_and_report(bench: &mut Bench) {
    let (design, run) = (design(500, 10, 1), Run::default());
    let draw = design.assign(1, &run).unwrap();
    let outcomes = [Outcome::new("y", normals(500, 1).into_iter().collect())];
    let analysis = Analysis::new(&design, draw.assignment()).unwrap().draws(1000);
    for statistic in [Statistic::Difference, Statistic::Studentized, Statistic::Lin] {
        let analysis = analysis.clone().method(Method::Randomization).statistic(statistic);
        bench.bench_function(&format!("inference/1000 draws, {}", statistic.name()), |timer| {
            timer.iter(|| analysis.run(&outcomes, &run))
        });
    }
    let analysis = analysis.method(Method::Asymptotic);
    bench.bench_function("inference/asymptotic", |timer| timer.iter(|| analysis.run(&outcomes, &run)));
    bench.bench_function("report/design page", |timer| timer.iter(|| DesignReport::new(&design, &draw).render()));
}

fn io(bench: &mut Bench) {
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    let header = line((0..50).map(|column| format!("x{column}")).collect());
    let rows: String =
        normals(10_000, 50).rows().into_iter().map(|row| line(row.iter().map(f64::to_string).collect())).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, header + &rows).unwrap();
    let read = || Table::read(&file, &ReadOptions::default(), &Request::new().covariates(["x*"])).unwrap();
    bench.bench_function("io/read CSV 10000x50", |timer| timer.iter(read));
}

fn settings() -> Bench {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    Bench::default().sample_size(10).warm_up_time(Duration::from_millis(300)).measurement_time(Duration::from_secs(2))
}

criterion_group! { name = crates; config = settings(); targets = linalg, threshold, engine, inference_and_report, io }
criterion_main!(crates);
