//! The variables on which all solutions agree.

use crate::{Formula, Literal, Solver, bits};

/// For each variable, the value that it has in every solution, if there is such a value.
/// `None` if the formula has no solution.
pub fn backbone(formula: &Formula) -> Option<Vec<Option<bool>>> {
    partial_backbone(formula, |_| true)
}

/// As [`backbone`], but a variable that is not wanted gets no value. Nor does a counter's cell.
pub fn partial_backbone(
    formula: &Formula,
    is_wanted: impl Fn(u32) -> bool,
) -> Option<Vec<Option<bool>>> {
    let mut solver = Solver::new(formula);
    let first_solution = solver.witness()?.to_vec();
    let is_hidden = formula.hidden_cells();
    let is_wanted = |variable| is_wanted(variable) && !is_hidden[variable as usize];
    let values = (0..formula.variables).map(|variable| {
        let value = bits::contains(&first_solution, variable);
        let other = Literal::new(variable, !value);
        (is_wanted(variable) && !solver.satisfiable(&[], None, &[other])).then_some(value)
    });
    Some(values.collect())
}
