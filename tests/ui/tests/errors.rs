//! Mistakes in a model, as `rustc` shows them. `TRYBUILD=overwrite` records new messages.

#[test]
fn errors_stand_at_their_tokens() {
    trybuild::TestCases::new().compile_fail("cases/*.rs");
}
