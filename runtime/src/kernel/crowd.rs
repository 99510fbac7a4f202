//! Keeps the weights of many slots up to date, at a cost that follows what a step has changed.

use super::control::Graph;
use super::data::Array;
use super::environment::Environment;
use super::model::{Model, State};
use super::scales::Scales;
use super::sum_tree::SumTree;
use super::threads::{STALE, Threads};

pub(super) struct Crowd {
    graph: Graph,
    /// For each slot, the rates of all its parts.
    pub weights: SumTree,
    /// The bits of each signal's last value.
    signals: Vec<u64>,
}

/// What a step has done.
pub(super) struct News<'a, M: Model> {
    pub touches: u64,
    pub s: &'a State<M>,
    pub env: &'a Environment,
}

impl Crowd {
    pub fn new(graph: Graph, slots: usize) -> Self {
        Crowd {
            graph,
            weights: SumTree::new(&vec![0.0; slots]),
            signals: vec![0; graph.signals.len()],
        }
    }

    /// Marks the slots whose rates the edge may have changed.
    #[inline]
    pub fn tell_of<M: Model>(&mut self, edge: usize, threads: &mut Threads<M>, news: &News<'_, M>) {
        let first_edge = self.graph.starts.len() - 1 - M::CONTROL.edges.len();
        self.tell_readers(first_edge + edge, threads, news);
    }

    /// `teller` counts from the first node that is no slot.
    fn tell_readers<M: Model>(
        &mut self,
        teller: usize,
        threads: &mut Threads<M>,
        news: &News<'_, M>,
    ) {
        let Graph {
            starts, readers, ..
        } = self.graph;
        for &reader in &readers[starts[teller] as usize..starts[teller + 1] as usize] {
            let slots = threads.slots.items_mut();
            let Some(slot) = slots.get_mut(reader as usize) else {
                let next = reader as usize - slots.len();
                if next >= self.signals.len() || self.update_signal(next, news.s, news.env) {
                    self.tell_readers(next, threads, news);
                }
                continue;
            };
            // The list holds the slot if any of its points reads the teller. The bits tell which.
            if slot.reads & news.touches != 0 && slot.reads & STALE == 0 {
                slot.reads |= STALE;
                threads.disturbed.push(reader);
            }
        }
    }

    /// Tells whether its value has changed.
    #[inline(never)]
    fn update_signal<M: Model>(&mut self, signal: usize, s: &State<M>, env: &Environment) -> bool {
        let value = M::observe(self.graph.signals[signal], s, env).to_bits();
        std::mem::replace(&mut self.signals[signal], value) != value
    }

    /// Weighs the slots that steps have disturbed, or all of them if everything counts as touched.
    pub fn refresh<M: Model>(
        &mut self,
        scales: &mut Scales<'_, M>,
        s: &State<M>,
        env: &Environment,
    ) {
        if scales.touched == u64::MAX {
            for signal in 0..self.signals.len() {
                self.update_signal(signal, s, env);
            }
            M::weigh(scales, s, env);
            scales.threads.disturbed.clear();
            let slots = scales.threads.slots.items().iter();
            return self
                .weights
                .set_all(slots.map(|slot| slot.count * slot.total));
        }
        while let Some(slot) = scales.threads.disturbed.pop() {
            let slot = slot as usize;
            scales.weigh_listed_slots(slot..slot + 1, s, env);
            let weighed = scales.threads.slots.items()[slot];
            self.weights.set(slot, weighed.count * weighed.total);
        }
    }
}
