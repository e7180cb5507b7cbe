//! Tables that are split among threads, which begins above 4,096 units.

use qfr_trials::Dice;

use crate::support::*;

#[test]
fn every_way_of_drawing_gives_the_same_bytes_on_1_2_and_64_threads() {
    let desk = Desk::new();
    let mut dice = Dice::new(1);
    let mut rows = |ids: std::ops::Range<usize>| -> String {
        ids.map(|id| format!("{id},{:.3},{:.3},{:.3}\n", dice.normal(), dice.normal(), dice.normal())).collect()
    };
    let [first, later] = [rows(0..4200), rows(4200..4300)];
    desk.write("first.csv", &format!("id,a,b,y\n{first}"));
    desk.write("later.csv", &format!("id,a,b,y\n{later}"));
    desk.write("all.csv", &format!("id,a,b,y\n{first}{later}"));
    let assign = |flags: &str| format!("qfr-design assign first.csv --id id --covariates a,b --seed 1 {flags}");
    desk.run(&assign("--accept 0.2 --out earlier"));
    let ways = [
        (assign("--accept 0.2"), "--draws 99"),
        (assign("--accept 0.2 --criterion max-t"), "--draws 99 --sampler chain"),
        (assign("--accept 0.2 --arms control,a,b"), "--draws 99"),
        (assign("--accept 0.2 --chain-steps 20"), "--draws 99"),
        (assign("--best-of 5"), "--draws 99"),
        ("qfr-design extend earlier/design.json later.csv --seed 2 --best-of 5".into(), "--draws 99"),
    ];
    for (way, (design, test)) in ways.iter().enumerate() {
        let results = [1, 2, 64].map(|threads| {
            let folder = format!("trial-{way}-{threads}");
            let analysis = format!("qfr-infer all.csv --design {folder}/design.json --outcome y {test}");
            let printed = [format!("{design} --out {folder}"), analysis]
                .map(|line| desk.run(&format!("{line} --json --threads {threads}")).stdout);
            (printed, desk.read(&format!("{folder}/design.json")))
        });
        assert!(results.iter().all(|result| *result == results[0]), "{design}");
    }
}
