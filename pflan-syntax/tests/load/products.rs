//! Counts the products of an imported feature model by trying every set of features.

use pflan_syntax::ast::{BinaryOp, Expr, ExprKind, Group, GroupKind, Item, Program};

pub fn features(program: &Program) -> Vec<&str> {
    let mut names = Vec::new();
    for item in &program.items {
        match item {
            Item::Features { declared, .. } => names.extend(declared.iter().map(|each| &each.name)),
            Item::Tree(tree) => {
                names.push(&tree.root);
                names.extend(tree.groups.iter().flat_map(|group| &group.children));
            }
            _ => {}
        }
    }
    names.into_iter().map(|name| name.text.as_str()).collect()
}

/// The numbers of features and of products.
pub fn count(program: &Program) -> (usize, usize) {
    let features = features(program);
    let is_product = |set: &u32| {
        let has =
            |name: &str| set >> features.iter().position(|each| *each == name).unwrap() & 1 == 1;
        program.items.iter().all(|item| match item {
            Item::Tree(tree) => {
                has(&tree.root.text) && tree.groups.iter().all(|group| allows(group, &has))
            }
            Item::Store(constraints) => constraints.iter().all(|each| holds(each, &has)),
            _ => true,
        })
    };
    (
        features.len(),
        (0..1 << features.len()).filter(is_product).count(),
    )
}

fn allows(group: &Group, has: &dyn Fn(&str) -> bool) -> bool {
    let chosen = group
        .children
        .iter()
        .filter(|child| has(&child.text))
        .count();
    match group.kind {
        _ if !has(&group.parent.text) => chosen == 0,
        GroupKind::Mandatory => chosen == group.children.len(),
        GroupKind::Optional => true,
        GroupKind::Or => chosen >= 1,
        GroupKind::Alternative => chosen == 1,
        GroupKind::Cardinality { least, most } => {
            (least..=most.unwrap_or(u32::MAX)).contains(&(chosen as u32))
        }
    }
}

fn holds(formula: &Expr, has: &dyn Fn(&str) -> bool) -> bool {
    match &formula.kind {
        ExprKind::Bool(truth) => *truth,
        ExprKind::Text(name) | ExprKind::Name(name) => has(name),
        ExprKind::Call { callee, arguments } if callee.text == "has" => holds(&arguments[0], has),
        ExprKind::Not(operand) => !holds(operand, has),
        ExprKind::Binary(operator, left, right) => match operator {
            BinaryOp::And => holds(left, has) && holds(right, has),
            BinaryOp::Or => holds(left, has) || holds(right, has),
            BinaryOp::Implies => !holds(left, has) || holds(right, has),
            BinaryOp::Iff => holds(left, has) == holds(right, has),
            other => panic!("{other:?} is no connective"),
        },
        other => panic!("{other:?} is no formula over features"),
    }
}
