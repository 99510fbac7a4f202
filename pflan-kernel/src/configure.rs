//! Steps that install many features at once: `select` and `configure`.
//!
//! The host knows the products. The kernel only evaluates what the host must know of the state
//! before the step, and writes down the features and totals that come back.

use super::abi::{Configured, Configuring, Move, NO_VARIABLE, Slice};
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};

#[derive(Default)]
pub(super) struct Configurer {
    values: Vec<f64>,
    /// Which product the next such step takes, as in [`Move::outcome`].
    pub outcome: u32,
}

impl Configurer {
    /// Chooses the features for the transition. They are valid until the next call.
    #[inline(never)]
    pub fn choose<M: Model>(
        &mut self,
        model: M,
        transition: u32,
        seed: u64,
        s: &State<M>,
        env: &Environment,
    ) -> Option<Configured<'static>> {
        let outcome = std::mem::take(&mut self.outcome);
        let request = self.request(model, transition, s, env)?;
        env.configure(&request, seed, outcome)
    }

    /// Splits each move that draws a product into one move for each product.
    #[inline(never)]
    pub fn split<M: Model>(
        &mut self,
        model: M,
        moves: &mut Vec<Move>,
        s: &State<M>,
        env: &Environment,
    ) {
        for whole in std::mem::take(moves) {
            let request = (model.control().configures(whole.transition))
                .then(|| self.request(model, whole.transition, s, env));
            let chances = request
                .flatten()
                .map_or(&[][..], |request| env.outcomes(&request));
            moves.extend(chances.is_empty().then_some(whole));
            moves.extend(chances.iter().zip(1..).map(|(chance, outcome)| Move {
                rate: whole.rate * chance,
                outcome,
                ..whole
            }));
        }
    }

    fn request<'a, M: Model>(
        &'a mut self,
        model: M,
        transition: u32,
        s: &'a State<M>,
        env: &Environment,
    ) -> Option<Configuring<'a>> {
        let asked = env.observations_for(transition).iter();
        self.values.clear();
        self.values
            .extend(asked.map(|&observation| model.observe(observation, s, env)));
        (!env.has_failed()).then(|| Configuring {
            transition,
            features: Slice::new(s.features.items()),
            values: Slice::new(&self.values),
        })
    }
}

impl Configured<'_> {
    pub(super) fn install<M: Model>(&self, s: &mut State<M>) {
        s.features.items_mut().copy_from_slice(self.features.get());
        s.log.forget();
        s.totals.items_mut().copy_from_slice(self.totals.get());
        if self.variable != NO_VARIABLE {
            s.assign(self.variable as usize, self.value);
        }
    }
}
