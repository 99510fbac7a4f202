//! Searches for the cheapest design of a pumping station that meets a reliability bound.
//!
//! `cargo run --release --example cheapest`

use pflan::{Error, Estimate, Settings, Verdict};

pflan::pflan! {
    param SPARES = 0;
    param CREWS = 1;

    var broken = 0;

    process Station =
        (pump, 20).Station
        + (fail, 1, { broken = broken + 1 }).Station
        + [broken > 0] (repair, 4 * CREWS, { broken = broken - 1 }).Station;

    init Station;

    // Is there a working pump throughout, with a probability of 96% or more?
    queries { eval P[ G<=200 broken <= SPARES ] >= 0.96; }
}

fn cost(design: &Model) -> f64 {
    900.0 * design.spares + 400.0 * design.crews
}

/// The cheapest design that is shown to meet the bound, and the evidence.
fn cheapest() -> Result<Option<(Model, Estimate)>, Error> {
    let mut designs = Vec::new();
    for spares in (0..=4).map(f64::from) {
        designs.extend((1..=4).map(f64::from).map(|crews| Model { spares, crews }));
    }
    designs.sort_by(|one, other| cost(one).total_cmp(&cost(other)));

    // Each design takes its share of a 1% risk that any verdict is wrong.
    let settings = Settings::new().alpha(0.01 / designs.len() as f64).seed(1);
    for design in designs {
        let results = design.run_queries(&settings)?;
        let reliability = &results.estimates()[0];
        if reliability.verdict() == Some(Verdict::True) {
            return Ok(Some((design, reliability.clone())));
        }
    }
    Ok(None)
}

fn main() -> Result<(), Error> {
    let Some((design, reliability)) = cheapest()? else {
        println!("No design meets the bound.");
        return Ok(());
    };
    println!("{design:?} costs {}.", cost(&design));
    if let Some(interval) = reliability.interval() {
        println!("Its reliability lies in {interval:.3}.");
    }
    Ok(())
}

/// The exact reliabilities come from iterating the chain's matrix 200 times.
#[test]
fn finds_the_design_that_exact_analysis_does() -> Result<(), Error> {
    let (design, reliability) = cheapest()?.expect("some design meets the bound");
    assert_eq!((design.spares, design.crews), (2.0, 4.0));
    assert!(reliability.interval().unwrap().contains(0.969_864));
    Ok(())
}
