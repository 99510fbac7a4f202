//! The answers that a model states in its comments.

/// The values after each `// =`. They are numbers with `+`, `*`, `/` and parentheses.
pub fn stated_answers(model: &str) -> Vec<f64> {
    let lists = model.lines().filter_map(|line| line.split_once("// = "));
    Vec::from_iter(lists.flat_map(|(_, list)| list.split(',')).map(value))
}

fn value(text: &str) -> f64 {
    if let Some((before, rest)) = text.rsplit_once('(') {
        let (inner, after) = rest.split_once(')').unwrap();
        return value(&format!("{before}{}{after}", value(inner)));
    }
    let fraction = |text: &str| {
        let numbers = text
            .split('/')
            .map(|one| one.trim().parse::<f64>().unwrap());
        numbers.reduce(|above, below| above / below).unwrap()
    };
    let product = |text: &str| text.split('*').map(fraction).product::<f64>();
    text.split(" + ").map(product).sum()
}
