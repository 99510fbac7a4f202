pflan::pflan! {
    feature tea { cost = 3 }, coffee;
    process Brew = (install(tea), 0,5).Brew;
    process Pour = (pour, 1).0 + (spill, 1).0 || Brew;
    store { 0 <= cost <= 4; }
    init Brew;
}

fn main() {}
