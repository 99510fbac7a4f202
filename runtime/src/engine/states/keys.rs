//! Keys of one width, one after another.

/// A key that is widened is padded with zeros.
pub struct Keys {
    width: usize,
    words: Vec<u64>,
    count: usize,
}

impl Default for Keys {
    fn default() -> Self {
        Keys {
            width: 1,
            words: Vec::new(),
            count: 0,
        }
    }
}

impl Keys {
    /// In words. A key has at least one.
    pub fn of_width(width: usize) -> Self {
        Keys {
            width: width.max(1),
            ..Keys::default()
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.count
    }

    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u64] {
        &self.words[index * self.width..][..self.width]
    }

    /// The words of all keys.
    #[inline]
    pub(super) fn words(&self) -> &[u64] {
        &self.words
    }

    /// `key` may be narrower than the others.
    #[inline]
    pub fn push(&mut self, key: &[u64]) {
        if let (&[word], 1) = (key, self.width) {
            self.words.push(word);
        } else {
            self.words.extend_from_slice(key);
            self.words.resize((self.count + 1) * self.width, 0);
        }
        self.count += 1;
    }

    #[inline]
    pub(super) fn push_copies(&mut self, key: &[u64], copies: usize) {
        if let (&[word], 1) = (key, self.width) {
            self.count += copies;
            self.words.resize(self.count, word);
        } else {
            (0..copies).for_each(|_| self.push(key));
        }
    }

    /// Flips bits in one word of a key, and widens all if they are too narrow for it.
    #[inline(always)]
    pub(super) fn flip(&mut self, index: usize, part: usize, mask: u64) {
        if part >= self.width {
            // Widening by a part of the width keeps the copying linear.
            self.widen(part + 1 + self.width / 4);
        }
        self.words[index * self.width + part] ^= mask;
    }

    pub(super) fn set_to_zero(&mut self, index: usize) {
        self.words[index * self.width..][..self.width].fill(0);
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.count = 0;
    }

    #[cold]
    pub(super) fn widen(&mut self, width: usize) {
        self.words.resize(self.count * width, 0);
        for index in (0..self.count).rev() {
            let (old, new) = (index * self.width, index * width);
            self.words.copy_within(old..old + self.width, new);
            self.words[new + self.width..new + width].fill(0);
        }
        self.width = width;
    }
}
