//! `pflanc lsp`, as an editor meets it.

mod editor;
#[path = "../support/skip.rs"]
mod skip;

use std::path::Path;

use editor::Editor;
use serde_json::{Value, json};

const LINE: &str = "features
    Bike {price 100}
        optional
            Motor {price 200}
            \"Rear Light\"
            Wings
constraints
    !Wings
    Motor => \"Rear Light\"
    Motor.price < 300
";

const PARTS: &str = "feature;mass\r\nMotor;2,5\r\n";

const MODEL: &str = "import \"bike.uvl\";
import \"parts.csv\";
var rides = 0;
let worn(limit) = rides > limit;
process Fit = /* 🚲 é */ (install(Motor), 1).Ride;
process Ride = [not worn(3)] (Motor, price(Motor), { rides = rides + 1 }).Ride
    + choose rides in 0..2 { (rest, rides).0 };
init Fit;
queries { eval E[ s.rval(\"Motor * rides\") at 5 ] by Motor; }
";

fn bike() -> Editor {
    let mut editor = Editor::with(&[
        ("bike.pflan", MODEL),
        ("bike.uvl", LINE),
        ("parts.csv", PARTS),
    ]);
    assert_eq!(editor.open("bike.pflan"), [] as [Value; 0]);
    editor
}

fn each<'a>(list: &'a [Value], field: &str) -> Vec<&'a str> {
    list.iter()
        .map(|one| one[field].as_str().unwrap())
        .collect()
}

fn codes_of(model: &str) -> Vec<String> {
    let found = Editor::with(&[("a.pflan", model)]).open("a.pflan");
    each(&found, "code")
        .into_iter()
        .map(str::to_owned)
        .collect()
}

#[test]
fn it_ends_well_only_after_a_shutdown() {
    let mut editor = Editor::with(&[]);
    assert!(editor.request("textDocument/moniker", json!({})).is_err());
    assert!(
        editor
            .request("textDocument/hover", json!({"position": 3}))
            .is_err()
    );
    assert_eq!(editor.request("shutdown", Value::Null), Ok(Value::Null));
    assert_eq!(editor.exit(), Some(0));
    assert_eq!(Editor::with(&[]).exit(), Some(1));
}

#[test]
fn a_slip_is_shown_while_typing_and_its_quick_fix_mends_it() {
    let mut editor = bike();
    let slip = MODEL
        .replace("install(Motor)", "install(Mtoor)")
        .replace('\n', "\r\n");
    editor.type_text("bike.pflan", &slip);
    let found = editor.checked("bike.pflan");
    assert_eq!(each(&found, "code"), ["unknown-name"]);
    editor.save("bike.pflan", &slip);
    assert_eq!(editor.covered("bike.pflan", &found[0]["range"]), "Mtoor");

    let more = json!({"range": found[0]["range"], "context": {"diagnostics": found}});
    let actions = editor
        .ask("codeAction", "bike.pflan", "Mt|oor", more)
        .unwrap();
    let edits = &actions[0]["edit"]["changes"][editor.uri("bike.pflan")];
    let mended = editor.edited("bike.pflan", edits);
    assert_eq!(mended, MODEL.replace('\n', "\r\n"));
    editor.type_text("bike.pflan", &mended);
    assert!(editor.checked("bike.pflan").is_empty());
}

#[test]
fn checking_goes_on_past_a_syntax_error_without_echoing_it() {
    let model = "var x = ;\nvar y = 0;\nprocess P = (a, x + y + z).P;\ninit P;";
    assert_eq!(codes_of(model), ["unexpected-token", "unknown-name"]);
    assert_eq!(
        codes_of("var y = 0;\nprocess P = (a, y)\ninit P;"),
        ["unexpected-token"]
    );
    assert_eq!(
        codes_of("import \"absent.uvl\";\ninit (install(f), 1).0;"),
        ["unreadable-file"]
    );
    assert_eq!(
        codes_of("init P;\n/* process Q = 0;\nprocess P = 0;"),
        ["unclosed"]
    );
}

#[test]
fn an_import_is_checked_as_it_stands_in_the_editor() {
    let mut editor = bike();
    assert_eq!(each(&editor.open("bike.uvl"), "code"), ["dead-feature"]);
    editor.type_text("bike.uvl", &LINE.replace("!Wings", "!Wnigs"));
    assert_eq!(each(&editor.checked("bike.uvl"), "code"), ["unknown-name"]);
    let pointer = editor.wait_for("bike.pflan", |last| last["diagnostics"] != json!([]));
    assert_eq!(pointer.len(), 1);
    assert_eq!(
        editor.covered("bike.pflan", &pointer[0]["range"]),
        "bike.uvl"
    );

    let closed = json!({"textDocument": {"uri": editor.uri("bike.uvl")}});
    editor.notify("textDocument/didClose", closed);
    editor.wait_for("bike.pflan", |last| last["diagnostics"] == json!([]));
    editor.save("parts.csv", "feature,mass\nMoter,2");
    editor.notify("workspace/didChangeWatchedFiles", json!({"changes": []}));
    let in_table = editor.wait_for("parts.csv", |last| last["diagnostics"] != json!([]));
    assert_eq!(editor.covered("parts.csv", &in_table[0]["range"]), "Moter");
}

#[test]
fn a_part_may_use_the_names_of_the_open_model_that_imports_it() {
    let model = "import \"part.pflan\"; const RATE = 2; init P;";
    let mut editor = Editor::with(&[
        ("z.pflan", model),
        ("part.pflan", "process P = (a, RATE).0;"),
    ]);
    assert!(!editor.open("part.pflan").is_empty());
    editor.open("z.pflan");
    editor.wait_for("part.pflan", |last| last["diagnostics"] == json!([]));
    let place = editor
        .ask("definition", "part.pflan", "RA|TE", json!({}))
        .unwrap();
    assert_eq!(place["uri"], editor.uri("z.pflan"));
}

#[test]
fn a_name_leads_to_its_declaration() {
    let mut editor = bike();
    let cases = [
        ("install(Mo|tor)", "bike.uvl", 3, "Motor"),
        ("|price(Motor)", "bike.uvl", 1, "price"),
        ("1).Ride|;", "bike.pflan", 5, "Ride"),
        ("> li|mit", "bike.pflan", 3, "limit"),
        ("(rest, ri|des)", "bike.pflan", 6, "rides"),
        ("* ri|des\"", "bike.pflan", 2, "rides"),
        ("(Mo|tor, price", "bike.pflan", 5, "Motor"),
    ];
    for (marked, file, line, name) in cases {
        let place = editor
            .ask("definition", "bike.pflan", marked, json!({}))
            .unwrap();
        assert_eq!(place["uri"], editor.uri(file), "{marked}");
        assert_eq!(place["range"]["start"]["line"], line, "{marked}");
        assert_eq!(editor.covered(file, &place["range"]), name, "{marked}");
    }
    assert_eq!(
        editor.ask("definition", "bike.pflan", "pro|cess", json!({})),
        Ok(Value::Null)
    );
    let more = json!({"context": {"includeDeclaration": false}});
    let uses = editor
        .ask("references", "bike.pflan", "var ri|des", more)
        .unwrap();
    assert_eq!(uses.as_array().unwrap().len(), 4);
}

#[test]
fn a_hover_gives_a_features_attributes_and_verdict() {
    let mut editor = bike();
    editor.open("bike.uvl");
    let mut hover = |file, marked| {
        editor.ask("hover", file, marked, json!({})).unwrap()["contents"]["value"].clone()
    };
    assert_eq!(
        hover("bike.pflan", "by Mo|tor"),
        "feature `Motor`\n\n`price = 200`, `mass = 2.5`"
    );
    assert_eq!(
        hover("bike.uvl", "!Wi|ngs"),
        "feature `Wings`\n\nDead: no product has it."
    );
    assert_eq!(
        hover("bike.uvl", "Bi|ke"),
        "feature `Bike`\n\nCore: every product has it.\n\n`price = 100`"
    );
    assert_eq!(
        hover("bike.pflan", "wo|rn(3)"),
        "let `worn`\n\n`let worn(limit) = rides > limit;`"
    );
}

#[test]
fn completion_offers_what_can_stand_there() {
    let mut editor = bike();
    let mut offered = |unfinished: &str| {
        let text = format!("{MODEL}{unfinished}");
        editor.save("bike.pflan", &text);
        editor.type_text("bike.pflan", &text);
        let marked = format!("}}\n{unfinished}|");
        let list = editor
            .ask("completion", "bike.pflan", &marked, json!({}))
            .unwrap();
        let items = list["items"].as_array().unwrap().iter();
        Vec::from_iter(items.map(|item| {
            editor.edited("bike.pflan", &json!([item["textEdit"]]))[MODEL.len()..].to_owned()
        }))
    };
    assert_eq!(offered("store { has(re"), ["store { has(\"Rear Light\""]);
    assert_eq!(
        offered("let x = mass(\"Rear L"),
        ["let x = mass(\"Rear Light"]
    );
    assert_eq!(
        offered("process P = (a, 1)."),
        ["P", "Fit", "Ride"].map(|name| format!("process P = (a, 1).{name}"))
    );
    assert_eq!(offered("let x = wor"), ["let x = worn"]);
    assert_eq!(offered("proc"), ["process"]);
    assert_eq!(
        offered("process Q(amount) = (go, amo"),
        ["process Q(amount) = (go, amount"]
    );
    let looped = "init choose xtra in features { (install(xt";
    assert_eq!(offered(looped), [format!("{looped}ra")]);
    let declared = "feature iced-tea;\nstore { has(";
    assert_eq!(
        offered(&format!("{declared}iced-t")),
        [format!("{declared}\"iced-tea\"")]
    );
}

#[test]
fn a_rename_reaches_every_file_and_leaves_namesakes_alone() {
    let mut editor = bike();
    let edit = editor
        .ask(
            "rename",
            "bike.pflan",
            "by Mo|tor",
            json!({"newName": "Engine"}),
        )
        .unwrap();
    let edited = |name| editor.edited(name, &edit["changes"][editor.uri(name)]);
    assert_eq!(edited("bike.uvl"), LINE.replace("Motor", "Engine"));
    assert_eq!(edited("parts.csv"), PARTS.replace("Motor", "Engine"));
    assert_eq!(
        edited("bike.pflan"),
        MODEL
            .replace("Motor", "Engine")
            .replace("(Engine, price", "(Motor, price")
    );

    let edit = editor
        .ask(
            "rename",
            "bike.pflan",
            "var |rides",
            json!({"newName": "trips"}),
        )
        .unwrap();
    let expected = MODEL.replace("rides", "trips").replace(
        "trips in 0..2 { (rest, trips)",
        "rides in 0..2 { (rest, rides)",
    );
    assert_eq!(
        editor.edited("bike.pflan", &edit["changes"][editor.uri("bike.pflan")]),
        expected
    );
}

#[test]
fn a_rename_that_would_change_the_meaning_is_refused() {
    let mut editor = bike();
    for (marked, new) in [
        ("var |rides", "limit"),
        ("var |rides", "price"),
        ("var |rides", "not"),
        ("init |Fit", "Ride"),
        ("by |Motor", "Wings"),
        ("by |Motor", ""),
    ] {
        let outcome = editor.ask("rename", "bike.pflan", marked, json!({"newName": new}));
        assert!(outcome.is_err(), "{new}: {outcome:?}");
    }
    editor.type_text("bike.pflan", &format!("{MODEL}let x = rides +"));
    let outcome = editor.ask("prepareRename", "bike.pflan", "var |rides", json!({}));
    assert!(outcome.unwrap_err().contains("syntax errors"));
}

#[test]
fn the_outline_lists_the_files_own_declarations() {
    let outline = bike()
        .ask("documentSymbol", "bike.pflan", "|", json!({}))
        .unwrap();
    assert_eq!(
        each(outline.as_array().unwrap(), "name"),
        ["rides", "worn", "Fit", "Ride"]
    );
}

#[test]
fn query_files_are_checked_and_formatted() {
    let mut editor = Editor::with(&[("a.multiquatex", "At(n)=x+n;\r\neval E[At(1)];")]);
    assert!(editor.open("a.multiquatex").is_empty());
    let options = json!({"options": {"tabSize": 4, "insertSpaces": true}});
    let edits = editor
        .ask("formatting", "a.multiquatex", "|", options)
        .unwrap();
    assert_eq!(
        editor.edited("a.multiquatex", &edits),
        "At(n) = x + n;\r\neval E[At(1)];\r\n"
    );
    editor.type_text("a.multiquatex", "eval E[ x at ];");
    assert_eq!(
        each(&editor.checked("a.multiquatex"), "code"),
        ["unexpected-token"]
    );
}

#[test]
fn a_model_that_imports_linux_is_served() {
    let line = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/lines/linux-2.6.33.3.uvl");
    if !line.exists() {
        return skip::skip(&format!("there is no {}", line.display()));
    }
    let model = format!("import {line:?};\ninit (install(USB), 1).0;\n");
    let mut editor = Editor::with(&[("linux.pflan", &model)]);
    editor.open("linux.pflan");
    for keystroke in 0..50 {
        editor.type_text("linux.pflan", &format!("{model}// {keystroke}"));
    }
    assert!(editor.checked("linux.pflan").is_empty());
    let list = editor
        .ask("completion", "linux.pflan", "(USB|)", json!({}))
        .unwrap();
    assert_eq!(
        (&list["isIncomplete"], &list["items"][0]["label"]),
        (&json!(true), &json!("USB"))
    );
}
