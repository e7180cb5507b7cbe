//! Pinned results. Users are promised these on every machine and in every release: never edit them.

use qfr_engine::*;

use crate::support::*;

fn fingerprint(base: BaseDesignBuilder, criterion: Criterion) -> String {
    let base = base.build(42).unwrap();
    let experiment = Experiment::new(named(&correlated(base.units(), 6, 1)), base).unwrap();
    let (design, run) = (build(Design::builder(&experiment).criterion(criterion)), Run::default());
    let hash = |arms: &[bool]| arms.iter().fold(0u32, |hash, &arm| hash.wrapping_mul(31).wrapping_add(u32::from(arm)));
    let (draw, draws) = (design.assign(42, &run).unwrap(), design.draws(42, 300, &run, hash).unwrap());
    assert_eq!(design.replay(&draws, hash), draws.values());
    let (threshold, assignment) = (design.threshold(), hash(draw.assignment()));
    format!("{threshold:?} {} {assignment:08x} {} {:08x}", draw.candidates(), draws.candidates(), draws.values()[299])
}

#[test]
fn a_seed_gives_these_assignments_on_any_number_of_threads() {
    for threads in [1, 3] {
        let found = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            [
                fingerprint(BaseDesign::builder(101), Criterion::Euclidean),
                fingerprint(BaseDesign::builder(2100).share(0.3), Criterion::Mahalanobis),
                fingerprint(BaseDesign::builder(90).blocks((0..90).map(|unit| unit / 2)), Criterion::Power(0.5)),
                fingerprint(BaseDesign::builder(150).blocks((0..150).map(|unit| unit % 7)), Criterion::Pca),
                fingerprint(BaseDesign::builder(200).clusters((0..200).map(|unit| unit % 37)), Criterion::Ridge(None)),
            ]
        });
        let pinned = [
            "1.94725451786725 91 24634124 27405 cf895852",
            "0.8746437504494795 14 5da4ea58 30253 1fe72b84",
            "2.8399235197927126 65 ed336839 29570 16d52441",
            "0.02049980299416539 317 7160a85d 32981 03aef143",
            "0.3735639034443053 57 f9c44dbe 28961 2fb7c4df",
        ];
        assert_eq!(found, pinned);
    }
}
