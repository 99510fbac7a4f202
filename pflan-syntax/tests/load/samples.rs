//! A valid file of each format.

use pflan_syntax::load::{Input, Request};

use crate::feature_models::{DIMACS, UVL, XML};
use crate::{Loaded, folder};

/// Every construct of PFLan, in a model that passes all checks.
const FULL: &str = r#"const N = 3;
param RATE = 2;
feature pre-conf, "USB 2.0", sensor[N] { cost = 0.5, mass = 2 };
tree { Bike mandatory [Wheels]; Wheels alternative [Summer, Winter]; Bike [0..1] [Bell, Horn]; }
attribute under(Bike) except [Bell] { cost = 4 };
var x = 0;
var lit[N] = 1;
let wanted(i) = lit[i] > 0 or installed(sensor[i]);
store {
    has(Summer);
    Bell requires Winter;
    Horn excludes "USB 2.0";
    sensor[0] xor sensor[1];
    has(Horn) -> in(Europe);
    cost <= 20 and (installed(Bell) -> x < 3);
    do(enter) -> any f in sensor { has(f) };
    do(replace(Summer, Winter)) -> mass > 1;
}
process User(u) = [wanted(u)] (enter[u], RATE, { x = (x + 1) % 4, lit[i] = 0 for i in 0..u }).User(u)
    + (leave, if has(Bell) then 1 else pow(2, 3) / max(x, 1) fi).0;
process Fit = choose f in features { [not installed(f)] (install(f), 1 + cost(f)).(f, 1).Fit }
    + (uninstall(Bell), 1).(Ring || Ring) ; Fit
    + (replace(Summer, Winter), abs(floor(x) - 5)).0;
process Ring = (ask(entails(has(Bike))), 2).Ring ; Ring + (ring, 5, { lit[x % N] = 2 }).0;
init Fit || each i in 0..N { User(i) };
queries {
    At(n, what) = if s.rval("steps") >= n then s.rval(what) else #At(n, what) fi;
    eval parametric(E[ At(n, "cost") ], E[ x at n ], n, 0, 2, 6);
    eval E[ total do(ring) when deadlock or steps > 9 ] by Bell, Horn delta 0.5;
    eval P[ F<=(N + 1) (x > 0 since do(leave)) ] >= 0.3;
    eval P[ x < 2 U<=5 installed(f) ] for f in sensor;
    eval P[ G sum f in under(Wheels) { has(f) } < 3 ];
}
"#;

const COFFEE: &str = include_str!("../../../examples/coffee.pflan");

const QUERIES: &str = concat!(
    include_str!("../../../examples/configured.multiquatex"),
    include_str!("../../../examples/by-step.multiquatex"),
);

/// The name and the text of each.
pub const SAMPLES: [(&str, &str); 10] = [
    ("a.uvl", UVL),
    ("a.xml", XML),
    ("a.dimacs", DIMACS),
    ("a.qflan", include_str!("../../../examples/Bakery.qflan")),
    ("a.qflan", include_str!("../../../examples/Kiosk.qflan")),
    ("a.qflan", include_str!("../../../examples/Scooters.qflan")),
    ("a.pflan", crate::print::TIDY),
    ("a.pflan", FULL),
    ("a.pflan", include_str!("../../../examples/plant.pflan")),
    ("a.multiquatex", QUERIES),
];

/// Queries are put to the coffee machine.
pub fn request(name: &str) -> Request {
    let file = |name: &str| Input::File(name.into());
    let (model, queries) = match name.to_lowercase().ends_with(".multiquatex") {
        true => (file("coffee.pflan"), vec![file(name)]),
        false => (file(name), Vec::new()),
    };
    Request {
        model,
        queries,
        needs_queries: true,
    }
}

pub fn load_sample(name: &str, bytes: impl AsRef<[u8]>) -> Loaded {
    let files = [(name, bytes.as_ref()), ("coffee.pflan", COFFEE.as_bytes())];
    Loaded::of(&request(name), folder(&files))
}
