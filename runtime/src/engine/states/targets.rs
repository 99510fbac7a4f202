//! The transitions whose targets have keys, but no numbers yet.

use rustc_hash::FxHashMap;

use super::codec::{Codec, Cursor};
use super::keys::Keys;
use super::space::{FAULT, OWN_WORDS, STEPS, StateFault};
use crate::kernel::abi::{FailedMove, Fault, WordChange};

pub struct Targets {
    pub codec: Codec,
    /// The state that new transitions leave.
    pub source: Cursor,
    pub keys: Keys,
    pub rates: Vec<f64>,
    pub faults: Vec<StateFault>,
    fault_numbers: FxHashMap<(u32, u32, u64, bool), usize>,
    /// For each saved word, whether the keys ignore it.
    is_left_out: Vec<bool>,
}

impl Targets {
    /// `fault` is that of the codec's first state.
    pub fn new(codec: Codec, is_left_out: Vec<bool>, fault: Option<Fault>) -> Self {
        let fault = fault.map(|fault| StateFault {
            fault,
            is_after_step: false,
        });
        Targets {
            codec,
            source: Cursor::default(),
            keys: Keys::default(),
            rates: Vec::new(),
            faults: Vec::from_iter(fault),
            fault_numbers: FxHashMap::default(),
            is_left_out,
        }
    }

    /// Adds a transition for each rate. Its target is the source with the changes of that move,
    /// and with this value of `steps` if there is one.
    #[inline]
    pub fn add(
        &mut self,
        rates: impl ExactSizeIterator<Item = f64>,
        changes: &[WordChange],
        failed: &[FailedMove],
        steps: Option<u64>,
    ) {
        let first = self.keys.len();
        self.keys.push_copies(&self.source.key, rates.len());
        self.rates.extend(rates);
        if let Some(steps) = steps {
            (first..self.keys.len()).for_each(|target| self.change(target, STEPS, steps));
        }
        for change in changes {
            let (target, index) = (first + change.of_move as usize, change.index as usize);
            if self.is_left_out.get(index) != Some(&true) {
                self.change(target, OWN_WORDS + index, change.word);
            }
        }
        for one in failed {
            self.lead_to_fault(first + one.of_move as usize, one.fault, true);
        }
    }

    /// Adds a transition with the rate 1.
    pub fn add_one(&mut self, changes: &[WordChange], steps: Option<u64>) {
        self.add([1.0].into_iter(), changes, &[], steps);
    }

    /// Adds a transition with the rate 1 to the state of a fault.
    #[cold]
    pub fn add_fault(&mut self, fault: Fault, is_after_step: bool) {
        self.add_one(&[], None);
        self.lead_to_fault(self.keys.len() - 1, fault, is_after_step);
    }

    pub fn clear(&mut self) {
        self.keys.clear();
        self.rates.clear();
    }

    /// Equal faults are one state, whichever state they are met in.
    #[cold]
    fn lead_to_fault(&mut self, target: usize, fault: Fault, is_after_step: bool) {
        let name = (
            fault.kind as u32,
            fault.site,
            fault.value.to_bits(),
            is_after_step,
        );
        let number = *self.fault_numbers.entry(name).or_insert_with(|| {
            self.faults.push(StateFault {
                fault,
                is_after_step,
            });
            self.faults.len()
        });
        self.keys.set_to_zero(target);
        self.change(target, FAULT, number as u64);
    }

    #[inline(always)]
    fn change(&mut self, target: usize, index: usize, word: u64) {
        let keys = &mut self.keys;
        let flip = |part, mask| keys.flip(target, part, mask);
        self.codec.change(&self.source, index, word, flip);
    }
}
