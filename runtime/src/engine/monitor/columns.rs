//! Evaluates an expression for many calls of an operator at once.
//!
//! What is the same for all calls is computed once, and a comparison with a sorted column is a binary
//! search. So `steps >= n` and `c + do(a)` cost the same for a thousand values of `n` as for ten.

use std::ops::Range;
use std::sync::Arc;

use pflan_ir::expr::{Comparison, Function, Op};
use pflan_ir::ids::ExprId;

use super::abort::Abort;
use super::context::Context;
use super::stepper::Stepper;
use super::tallies::Answers;

/// A range of items that is cheap to copy and to narrow.
#[derive(Clone)]
pub struct View<T> {
    items: Arc<[T]>,
    range: Range<usize>,
}

impl<T> View<T> {
    pub fn items(&self) -> &[T] {
        &self.items[self.range.clone()]
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        View {
            items: self.items.clone(),
            range: self.range.start + rows.start..self.range.start + rows.end,
        }
    }
}

impl<T> FromIterator<T> for View<T> {
    fn from_iter<Items: IntoIterator<Item = T>>(items: Items) -> Self {
        let items = Arc::<[T]>::from_iter(items);
        let range = 0..items.len();
        View { items, range }
    }
}

/// A value for each row.
#[derive(Clone)]
pub enum Column {
    Same(f64),
    /// Each value with the row before which it ends.
    Stretches(Vec<(usize, f64)>),
    /// Ascending, and with no NaN.
    Sorted(View<f64>),
    Unsorted(View<f64>),
}

impl Column {
    /// In the form that is quickest to work on. There must be a row.
    pub fn of(values: View<f64>) -> Self {
        let items = values.items();
        if items
            .iter()
            .all(|value| value.to_bits() == items[0].to_bits())
        {
            return Column::Same(items[0]);
        }
        match items.is_sorted() {
            true => Column::Sorted(values),
            false => Column::Unsorted(values),
        }
    }

    pub fn at(&self, row: usize) -> f64 {
        match self {
            Column::Same(value) => *value,
            Column::Stretches(stretches) => {
                stretches[stretches.partition_point(|&(end, _)| end <= row)].1
            }
            Column::Sorted(values) | Column::Unsorted(values) => values.items()[row],
        }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        match self {
            Column::Same(value) => Column::Same(*value),
            Column::Stretches(_) => Column::of(rows.map(|row| self.at(row)).collect()),
            Column::Sorted(values) => Column::Sorted(values.slice(rows)),
            Column::Unsorted(values) => Column::Unsorted(values.slice(rows)),
        }
    }

    /// Each longest range of rows that have one value.
    pub fn stretches(&self, rows: usize) -> Vec<(Range<usize>, f64)> {
        let mut found = Vec::<(Range<usize>, f64)>::new();
        let mut start = 0;
        let mut add = |end: usize, value: f64| {
            match found.last_mut() {
                Some((last, known)) if *known == value => last.end = end,
                _ => found.extend((end > start).then_some((start..end, value))),
            }
            start = end;
        };
        match self {
            Column::Same(value) => add(rows, *value),
            Column::Stretches(stretches) => {
                stretches.iter().for_each(|&(end, value)| add(end, value))
            }
            Column::Sorted(values) | Column::Unsorted(values) => {
                let mut end = 0;
                for alike in values.items().chunk_by(|left, right| left == right) {
                    end += alike.len();
                    add(end, alike[0]);
                }
            }
        }
        found
    }

    fn each(&self, rows: usize) -> View<f64> {
        match self {
            Column::Sorted(values) | Column::Unsorted(values) => values.clone(),
            Column::Same(_) | Column::Stretches(_) => (0..rows).map(|row| self.at(row)).collect(),
        }
    }

    #[inline(always)]
    fn map(&self, apply: impl Fn(f64) -> f64) -> Self {
        match self {
            Column::Same(value) => Column::Same(apply(*value)),
            Column::Stretches(stretches) => Column::Stretches(
                stretches
                    .iter()
                    .map(|&(end, value)| (end, apply(value)))
                    .collect(),
            ),
            Column::Sorted(values) | Column::Unsorted(values) => {
                Column::Unsorted(values.items().iter().map(|&value| apply(value)).collect())
            }
        }
    }

    #[inline(always)]
    fn zip(&self, other: &Column, rows: usize, apply: impl Fn(f64, f64) -> f64) -> Self {
        match (self, other) {
            (&Column::Same(left), _) => other.map(|right| apply(left, right)),
            (_, &Column::Same(right)) => self.map(|left| apply(left, right)),
            _ => {
                let (left, right) = (self.each(rows), other.each(rows));
                let pairs = left.items().iter().zip(right.items());
                Column::Unsorted(pairs.map(|(&left, &right)| apply(left, right)).collect())
            }
        }
    }

    fn plus(&self, other: &Column, rows: usize) -> Self {
        // Adding a finite number keeps the order, even where it rounds.
        let stays_sorted = matches!(
            (self, other),
            (Column::Sorted(_), Column::Same(term)) | (Column::Same(term), Column::Sorted(_)) if term.is_finite()
        );
        match self.zip(other, rows, |left, right| left + right) {
            Column::Unsorted(values) if stays_sorted => Column::Sorted(values),
            sum => sum,
        }
    }

    fn compare(&self, comparison: Comparison, other: &Column, rows: usize) -> Self {
        let holds = |left, right| f64::from(comparison.holds(left, right));
        let (values, bound) = match (self, other) {
            (Column::Sorted(values), &Column::Same(bound))
            | (&Column::Same(bound), Column::Sorted(values)) => (values.items(), bound),
            _ => return self.zip(other, rows, holds),
        };
        let below = values.partition_point(|&value| value < bound);
        let not_above = values.partition_point(|&value| value <= bound);
        let mut ends = vec![below, not_above, rows];
        ends.dedup();
        let stretches = ends.into_iter().filter(|&end| end > 0);
        let stretches = stretches.map(|end| (end, holds(self.at(end - 1), other.at(end - 1))));
        match Vec::from_iter(stretches) {
            stretches if stretches.len() == 1 => Column::Same(stretches[0].1),
            stretches => Column::Stretches(stretches),
        }
    }

    fn choose(&self, then: &Column, otherwise: &Column, rows: usize) -> Self {
        let pick = |test: f64, then, otherwise| if test != 0.0 { then } else { otherwise };
        if let (&Column::Same(then), &Column::Same(otherwise)) = (then, otherwise) {
            return self.map(|test| pick(test, then, otherwise));
        }
        let [tests, then, otherwise] = [self, then, otherwise].map(|column| column.each(rows));
        let triples = tests
            .items()
            .iter()
            .zip(then.items())
            .zip(otherwise.items());
        Column::Unsorted(
            triples
                .map(|((&test, &then), &otherwise)| pick(test, then, otherwise))
                .collect(),
        )
    }
}

/// `id` is one of the expressions of a [`pflan_ir::GroupedOperator`].
pub fn evaluate(
    id: ExprId,
    arguments: &[Column],
    rows: usize,
    context: &mut Context<'_, impl Stepper, impl Answers>,
) -> Result<Column, Abort> {
    let ir = context.plan.ir;
    if let Some(value) = ir.exprs.constant(id) {
        return Ok(Column::Same(value));
    }
    if let Some(input) = ir.schedule.call_groups.inputs.get(&id) {
        return Ok(Column::Same(context.value(input.0, &[])?));
    }
    let (op, operands) = (ir.exprs.op(id), ir.exprs.operands(id));
    if let Op::Argument(index) = op {
        return Ok(arguments[index as usize].clone());
    }
    let mut operand = |position: usize| evaluate(operands[position], arguments, rows, context);
    let mut left = operand(0)?;
    match (op, &left) {
        (Op::Not, _) => return Ok(left.map(|value| f64::from(value == 0.0))),
        (Op::If, &Column::Same(test)) => return operand(if test != 0.0 { 1 } else { 2 }),
        (Op::If, _) => return Ok(left.choose(&operand(1)?, &operand(2)?, rows)),
        (Op::Function(function), _) if operands.len() == 1 => {
            return Ok(left.map(|value| function.apply(value, 0.0)));
        }
        _ => {}
    }
    for position in 1..operands.len() {
        let right = operand(position)?;
        left = match op {
            Op::Sum => left.plus(&right, rows),
            Op::Compare(comparison) => left.compare(comparison, &right, rows),
            Op::Iff => left.compare(Comparison::Equal, &right, rows),
            Op::And | Op::Function(Function::Multiply) => {
                left.zip(&right, rows, |left, right| left * right)
            }
            Op::Or => left.zip(&right, rows, f64::max),
            Op::Function(function) => {
                left.zip(&right, rows, |left, right| function.apply(left, right))
            }
            _ => unreachable!("the compiler groups the calls of no other operator"),
        };
    }
    Ok(left)
}
