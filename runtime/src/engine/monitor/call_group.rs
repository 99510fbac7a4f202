//! Many questions that wait in one operator, and make their `#` calls together.

use std::ops::Range;

use pflan_ir::GroupedOperator;

use super::abort::Abort;
use super::columns::{Column, View, evaluate};
use super::context::Context;
use super::stepper::Stepper;
use super::tallies::Answers;

/// One row for each question. It has at least one.
#[derive(Clone)]
pub struct CallGroup {
    pub operator: u32,
    questions: View<usize>,
    arguments: Vec<Column>,
}

/// A question, and the arguments of its call.
pub type Row = (usize, Vec<f64>);

impl CallGroup {
    pub fn new(operator: u32, mut rows: Vec<Row>) -> Self {
        rows.sort_by(|(_, left), (_, right)| {
            let mut orders = left
                .iter()
                .zip(right)
                .map(|(left, right)| left.total_cmp(right));
            orders
                .find(|order| order.is_ne())
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        let column = |index: usize| Column::of(rows.iter().map(|(_, own)| own[index]).collect());
        CallGroup {
            operator,
            questions: rows.iter().map(|&(question, _)| question).collect(),
            arguments: (0..rows[0].1.len()).map(column).collect(),
        }
    }

    pub fn questions(&self) -> &[usize] {
        self.questions.items()
    }

    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let arguments = |row| self.arguments.iter().map(|column| column.at(row)).collect();
        let questions = self.questions().iter().enumerate();
        questions.map(move |(row, &question)| (question, arguments(row)))
    }

    /// Adds what waits for the next state to `next`, and the calls that do anything else to `alone`.
    pub fn step(
        self,
        next: &mut Vec<CallGroup>,
        alone: &mut Vec<CallGroup>,
        context: &mut Context<'_, impl Stepper, impl Answers>,
    ) -> Result<(), Abort> {
        let grouped = &context.plan.ir.schedule.call_groups.operators[&self.operator];
        let callee = match context.run.is_idle || context.run.operators_see_constants {
            true => grouped.steady_callee,
            false => grouped.callee,
        };
        let rows = self.questions().len();
        let mut stretches = evaluate(callee, &self.arguments, rows, context)?.stretches(rows);
        stretches.sort_by(|left, right| left.1.total_cmp(&right.1));
        for alike in stretches.chunk_by(|left, right| left.1 == right.1) {
            let part = self.part(alike.iter().map(|(rows, _)| rows.clone()));
            if alike[0].1 == GroupedOperator::NO_CALLEE {
                alone.push(part);
                continue;
            }
            let (operator, rows) = (alike[0].1 as u32, part.questions().len());
            let arguments = grouped.arguments[&operator].iter();
            let arguments =
                arguments.map(|&argument| evaluate(argument, &part.arguments, rows, context));
            next.push(CallGroup {
                operator,
                arguments: arguments.collect::<Result<_, _>>()?,
                questions: part.questions,
            });
        }
        Ok(())
    }

    fn part(&self, ranges: impl ExactSizeIterator<Item = Range<usize>> + Clone) -> Self {
        let columns = self.arguments.iter();
        if let Some(rows) = ranges.clone().next().filter(|_| ranges.len() == 1) {
            return CallGroup {
                operator: self.operator,
                questions: self.questions.slice(rows.clone()),
                arguments: columns.map(|column| column.slice(rows.clone())).collect(),
            };
        }
        let rows = Vec::from_iter(ranges.flatten());
        let gathered =
            |column: &Column| Column::of(rows.iter().map(|&row| column.at(row)).collect());
        CallGroup {
            operator: self.operator,
            questions: rows.iter().map(|&row| self.questions()[row]).collect(),
            arguments: columns.map(gathered).collect(),
        }
    }
}
