pflan::pflan! {
    feature cappuccino, pre-conf;
    feature größe; store { größe requires cofee; }
    process Brew = (install(capuccino), 1).Brew + (install(pre-config), 1).Brw;
    process Pour = (pour, -1).0;
    init Brew || Pour;
    queries { eval P[ F do(puor) ]; }
}

fn main() {
    let _: Model = Model::default();
}
