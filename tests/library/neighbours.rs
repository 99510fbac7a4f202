//! Generated code beside strict lints and awkward names. Most of this is checked as it is compiled,
//! and by `cargo clippy`.

#![deny(warnings, clippy::pedantic, clippy::nursery)]

/// Nothing here is used.
mod strict {
    #![forbid(unsafe_code, missing_docs, missing_debug_implementations)]
    #![forbid(dead_code, unreachable_pub, unused_qualifications, unused_results)]
    #![forbid(clippy::unwrap_used, clippy::panic)]
    #![deny(clippy::indexing_slicing, clippy::as_conversions)]
    #![deny(clippy::arithmetic_side_effects, clippy::exhaustive_enums)]

    mod bare {
        pflan::pflan! { init 0; }
    }

    mod plant {
        pflan::pflan!("examples/plant.pflan");
    }

    mod alike {
        pflan::pflan! {
            feature part_a, part_b, part_c;
            param model_a = 1; param model_b = 1; param model_c = 1;
            init (an_action, model_a).(other_action, model_b).(last_action, model_c).0;
        }
    }

    mod names {
        pflan::pflan! {
            feature tea, TEA, Tea, "2 cups", "µ", "о", o;
            param PI = 3.141592653589793;
            param pi = 1000000;
            var x[2] = 0;
            init (tea, PI, { x[0] = x[1] * 1 + 0 }).0 + (TEA, pi).0;
        }
    }
}

/// Takes every name that the expansion might want.
#[allow(dead_code, unused_macros, nonstandard_style, clippy::pedantic)]
mod crowded {
    #![no_implicit_prelude]

    macro_rules! structs {
        ($($name:ident)*) => { $(struct $name;)* };
    }
    macro_rules! modules {
        ($($name:ident)*) => { $(mod $name {})* };
    }
    macro_rules! macros {
        ($($name:ident)*) => { $(macro_rules! $name { () => {}; })* };
    }

    structs!(Option Some None Result Ok Err Vec Box String Default Clone Copy Debug Iterator);
    structs!(Fn Sync Sized Error State Settings Run Value Program Compiled Tables);
    structs!(f64 u64 u32 u8 usize str bool);
    structs!(settings value step seed number name feature condition formatter new old row s env);
    modules!(core std pflan kernel compiled fmt);
    macros!(format vec write matches unreachable include_bytes);

    ::pflan::pflan! {
        import "examples/coffee-live.pflan";
    }
}

#[test]
fn a_model_works_among_the_callers_names() {
    let start = crowded::Model::default().initial_state().unwrap();
    let tea = crowded::Action::Install(crowded::Feature::Tea);
    assert!(start.moves().unwrap().iter().any(|one| one.action() == tea));
    assert_eq!(tea.to_string(), "install(tea)");
}

#[test]
fn the_caller_may_add_to_the_types() {
    pflan::pflan! { param RATE = 4; init (tick, RATE).0; }

    impl Model {
        const fn is_fast(self) -> bool {
            self.rate > 3.0
        }
    }

    assert!(Model::default().is_fast());
}
