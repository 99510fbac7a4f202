//! Compares a state with the words that were saved before a step.

use super::abi::WordChange;

pub(super) struct Changes<'a> {
    pub saved: &'a [u64],
    pub of_move: u32,
    pub list: &'a mut Vec<WordChange>,
}

impl Changes<'_> {
    /// Lists the word unless it is still the saved one, and gives the saved one.
    #[inline(always)]
    pub fn compare_word(&mut self, index: usize, word: u64) -> u64 {
        let old = self.saved[index];
        if word != old {
            self.push(index, word);
        }
        old
    }

    /// Lists the differences from all the words of another state.
    pub fn compare(&mut self, words: &[u64]) {
        let at = |words: &[u64], index| words.get(index).copied().unwrap_or(0);
        for index in 0..words.len().max(self.saved.len()) {
            let word = at(words, index);
            if word != at(self.saved, index) {
                self.push(index, word);
            }
        }
    }

    #[inline(always)]
    fn push(&mut self, index: usize, word: u64) {
        self.list.push(WordChange {
            of_move: self.of_move,
            index: index as u32,
            word,
        });
    }
}
