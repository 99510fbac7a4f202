//! Compiles a model inside the test, for the interpreter.

use pflan_driver::{Input, Inputs, Model, Session, StoreForm, Thresholds};
use pflan_syntax::render::render;

pub fn compile(text: &str, store: StoreForm) -> Model {
    compile_with(text, store, Thresholds::default())
}

pub fn session(text: &str, store: StoreForm) -> Session {
    Session::new(Inputs {
        model: Input::Text {
            name: "model.pflan".to_owned(),
            text: text.to_owned(),
            folder: ".".into(),
        },
        queries: Vec::new(),
        overrides: Vec::new(),
        store,
    })
}

pub fn compile_with(text: &str, store: StoreForm, thresholds: Thresholds) -> Model {
    let mut session = session(text, store);
    session.set_thresholds(thresholds);
    let compiled = session.compile(&mut Vec::new());
    compiled.unwrap_or_else(|error| {
        panic!(
            "{error}\n{}",
            render(&session.diagnostics, &session.sources, false)
        )
    })
}
