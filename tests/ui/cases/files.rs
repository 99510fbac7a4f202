mod absent {
    pflan::pflan!("absent.pflan");
}

mod absent_import {
    pflan::pflan! {
        import "absent.uvl";
        init 0;
    }
}

mod unquoted {
    pflan::pflan!(models/coffee.pflan);
}

mod computed {
    pflan::pflan!(concat!("models/", "coffee.pflan"));
}

fn main() {}
