//! Earlier witnesses, for the questions that lie far from the present one.

use crate::{Literal, bits};

/// The words of a set of slots.
const WIDTH: usize = 16;
const SLOTS: usize = 64 * WIDTH;

/// Takes no memory until the first witness is stored. A new one then replaces the oldest.
#[derive(Default)]
pub struct Archive {
    witnesses: Vec<Vec<u64>>,
    /// By variable: the slots whose witness has it true.
    columns: Vec<[u64; WIDTH]>,
    used: [u64; WIDTH],
    next: usize,
}

impl Archive {
    pub fn store(&mut self, witness: &[u64]) {
        let slot = self.next;
        self.next = (slot + 1) % SLOTS;
        if slot == self.witnesses.len() {
            self.witnesses.push(vec![0; witness.len()]);
            self.columns.resize(64 * witness.len(), [0; WIDTH]);
        }
        let (word, bit) = bits::locate(slot as u32);
        self.used[word] |= bit;
        let stored = &mut self.witnesses[slot];
        for variable in bits::differences(stored, witness) {
            self.columns[variable as usize][word] ^= bit;
        }
        stored.copy_from_slice(witness);
    }

    /// A witness in which all of `demands` are true.
    pub fn find(&self, demands: impl Iterator<Item = Literal>) -> Option<&[u64]> {
        let mut slots = self.used;
        for demand in demands {
            let column = self.columns.get(demand.variable() as usize)?;
            let invert = if demand.value() { 0 } else { u64::MAX };
            let mut any = 0;
            for (slots, column) in slots.iter_mut().zip(column) {
                *slots &= column ^ invert;
                any |= *slots;
            }
            if any == 0 {
                return None;
            }
        }
        let slot = bits::members(slots.into_iter()).next()?;
        Some(&self.witnesses[slot as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_archive_forgets_its_oldest_witnesses() {
        let mut archive = Archive::default();
        let count = SLOTS as u64 + 100;
        (0..count).for_each(|witness| archive.store(&[witness]));
        for witness in 0..count {
            let demands = (0..64).map(|bit| Literal::new(bit, witness >> bit & 1 == 1));
            let expected = (witness >= 100).then_some(witness);
            assert_eq!(archive.find(demands).map(|found| found[0]), expected);
        }
    }
}
