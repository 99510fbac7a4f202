//! A model written inline, as a whole simulator.
//!
//! `cargo run --release --example inline -- --set PATIENCE=1:1:5`

pflan::pflan! {
    // A customer adds extras to a bicycle, within a budget, until they order it.
    feature basket { price = 25 };
    feature mud-guards { price = 30 };
    feature dynamo { price = 45 };
    feature lights { price = 20 };

    param PATIENCE = 2;

    store {
        lights requires dynamo;
        price <= 100;
    }

    process Browse =
        choose f in features { [not installed(f)] (install(f), PATIENCE).Browse }
        + (order, 1).0;

    init Browse;

    queries {
        eval E[ price when do(order) ] delta 0.5;
        eval E[ has(f) when do(order) ] for f in features;
    }
}

fn main() -> std::process::ExitCode {
    pflan::main::<Model>()
}

#[test]
fn a_customer_with_no_patience_orders_no_extras() -> Result<(), pflan::Error> {
    let results = Model { patience: 0.0 }.run_queries(&pflan::Settings::new().runs(100))?;
    let means: Vec<_> = results
        .estimates()
        .iter()
        .map(pflan::Estimate::mean)
        .collect();
    assert_eq!(means, [Some(0.0); 5]);
    Ok(())
}
