//! From a model's text to Rust's names, and back.

use pflan::{Quantity, Settings};

#[test]
fn any_name_gets_a_rust_name_and_keeps_its_own() {
    pflan::pflan! {
        feature pre-conf, pre_conf, "USB 2.0", Self, fn, größe, "3d", ALL, sensor[2] { unitPrice = 1 };
        param type = 1;
        param MAX_RATE = 2;
        var self = 3;
        init (Install, type).(match, MAX_RATE).(enter[1], self).(replace(fn, Self), 1).0;
    }

    let features = [
        (Feature::PreConf, "pre-conf"),
        (Feature::PreConf_2, "pre_conf"),
        (Feature::Usb20, "USB 2.0"),
        (Feature::Self_, "Self"),
        (Feature::Fn, "fn"),
        (Feature::Größe, "größe"),
        (Feature::_3d, "3d"),
        (Feature::All, "ALL"),
        (Feature::Sensor0, "sensor[0]"),
        (Feature::Sensor1, "sensor[1]"),
    ];
    assert_eq!(Feature::ALL, features.map(|(feature, _)| feature));
    for (feature, name) in features {
        assert_eq!((feature.name(), &*feature.to_string()), (name, name));
        assert_eq!(Feature::from_name(name), Some(feature));
    }
    assert_eq!(Feature::from_name("PreConf"), None);

    let replace = Action::Replace(Feature::Fn, Feature::Self_);
    let actions = [Action::Install_2, Action::Match, Action::Enter1, replace];
    assert_eq!(
        actions.map(|action| action.to_string()),
        ["Install", "match", "enter[1]", "replace(fn, Self)"]
    );

    let Model { type_, max_rate } = Model::default();
    assert_eq!((type_, max_rate), (1.0, 2.0));
    assert_eq!(Model::UNIT_PRICE.name(), "unitPrice");
    assert_eq!(Quantity::from_name("self"), Some(Model::SELF));
    assert_eq!(Quantity::<Model>::from_name("type"), None);
}

#[test]
fn spaces_and_comments_mean_what_they_do_in_a_file() {
    pflan::pflan! {
        //! Rust passes this comment on as an attribute,
        /// and this one.
        feature a-b, usb-3, x-3d { cost = 1e1 }; /* Not this. */
        var a = 7; var b = 2;
        /** Nor may this one count. */
        init (install(a-b), 1.5).(install(usb-3), 1).(install(x-3d), 1, {a=a - b,b=a-b}).0;
    }

    let last = Model::default().run(1, 0).last().unwrap().unwrap();
    assert_eq!(last.value(Model::COST), 30.0);
    assert_eq!([last.value(Model::A), last.value(Model::B)], [5.0, 5.0]);
}

#[test]
fn another_macro_may_write_a_model() {
    macro_rules! counter {
        ($name:ident, $start:literal, $step:expr) => {
            pflan::pflan! {
                feature pre-conf;
                var $name = $start;
                init (install(pre-conf), 1, { $name = $name + 2 * $step }).0;
                queries { eval E[ $name at 1 ]; eval P[ F<=1 installed(pre-conf) ]; }
            }
        };
    }
    counter!(level, -10, 1 + 2);

    let results = Model::default().run_queries(&Settings::new().runs(1));
    let estimates = results.unwrap().estimates().to_vec();
    assert_eq!(estimates[0].mean(), Some(-4.0));
    assert_eq!(estimates[1].mean(), Some(1.0));
}
