//! Imports, and the choice of queries.

use insta::assert_snapshot;
use pflan_syntax::load::MAX_FILE_BYTES;

use crate::{Loaded, folder, load_files, products};

#[test]
fn an_import_stands_in_its_place_and_is_read_once() {
    let loaded = load_files(&[
        (
            "model",
            r#"feature a; import "sub dir/B.PFLAN"; import "c.pflan"; feature d;"#,
        ),
        ("sub dir/B.PFLAN", r#"feature b; import "..\\c.pflan";"#),
        ("c.pflan", "feature c;"),
    ]);
    assert_eq!(loaded.report(), "");
    assert_eq!(products::features(&loaded.program), ["a", "b", "c", "d"]);
}

#[test]
fn import_errors() {
    let main = r#"import "a.pflan";
import "absent.uvl";
import "notes.txt";
import "Bikes.qflan";
import "binary.xml";
import "huge.cnf";"#;
    let loaded = load_files(&[
        ("main.pflan", main),
        ("a.pflan", r#"import "b.pflan";"#),
        ("b.pflan", r#"import "./a.pflan";"#),
        ("binary.xml", "PK\x03\x04\0\0\0\0"),
        ("huge.cnf", &" ".repeat(MAX_FILE_BYTES + 1)),
    ]);
    assert_snapshot!(loaded.report());
}

#[test]
fn given_queries_replace_the_models_but_may_use_its_operators() {
    let model = [("m.pflan", "queries { A() = 1; B() = 2; eval E[ A() ]; }")];
    let loaded = Loaded::new(
        "m.pflan".as_ref(),
        &["B() = 3; E[ A() + B() ]"],
        true,
        folder(&model),
    );
    let expected =
        "queries {\n    A() = 1;\n}\n\nqueries {\n    B() = 3;\n    eval E[ A() + B() ];\n}\n";
    assert_eq!(loaded.printed(), expected);
}

#[test]
fn query_files_may_each_have_an_operator_of_one_name() {
    let given = [
        "A(n) = if n then 1 else #A(A'()) fi; A'() = 1;",
        "E[ A(0) ]",
        "A() = 2; E[ A() ]",
    ];
    let model = folder(&[("m.pflan", "")]);
    let printed = Loaded::new("m.pflan".as_ref(), &given, true, model).printed();
    for line in [
        "A''(n) = if n then 1 else #A''(A'()) fi;",
        "E[ A''(0) ]",
        " A() = 2;",
        "E[ A() ]",
    ] {
        assert!(printed.contains(line), "{printed}");
    }
}
