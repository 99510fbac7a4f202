mod empty {
    pflan::pflan! {}
}

mod no_init {
    pflan::pflan! {
        process Brew = (brew, 1).Brew;
    }
}

mod twice {
    pflan::pflan! {
        feature pre-conf;
        feature tea, pre-conf;
        init 0;
    }
}

mod clash {
    pflan::pflan! {
        feature tea, coffee;
        store {
            has(tea) and has(coffee);
            tea excludes coffee;
        }
        init 0;
    }
}

fn main() {}
