//! A set of small numbers that is emptied in a time that follows its size, and not its capacity.

pub(super) struct Marks {
    list: Vec<u32>,
    is_marked: Box<[bool]>,
}

impl Marks {
    pub fn new(capacity: usize) -> Self {
        Marks {
            list: Vec::new(),
            is_marked: vec![false; capacity].into(),
        }
    }

    #[inline]
    pub fn insert(&mut self, number: usize) {
        if !std::mem::replace(&mut self.is_marked[number], true) {
            self.list.push(number as u32);
        }
    }

    #[inline]
    pub fn pop(&mut self) -> Option<usize> {
        let number = self.list.pop()? as usize;
        self.is_marked[number] = false;
        Some(number)
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn clear(&mut self) {
        for number in self.list.drain(..) {
            self.is_marked[number as usize] = false;
        }
    }
}
