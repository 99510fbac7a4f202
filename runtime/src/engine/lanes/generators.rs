//! The 32 random bits of each step in lanes, from xoshiro128++ (Blackman and Vigna, 2021).

use crate::kernel::instructions::{Instructions, Vectorised};
use crate::kernel::lanes::{Column, LANES};
use crate::kernel::random::Sequence;

#[derive(Clone, Copy, Default)]
pub struct Generator([u32; 4]);

impl Generator {
    /// The two draws differ, so the state is never all zero.
    #[inline(always)]
    pub fn new(sequence: Sequence) -> Self {
        let [first, second] = [sequence.draw(0), sequence.draw(1)];
        Generator([first, first >> 32, second, second >> 32].map(|word| word as u32))
    }

    #[inline(always)]
    pub fn draw(&mut self) -> u32 {
        let [a, b, c, d] = self.0;
        let (c, d_mixed) = (c ^ a, d ^ b);
        self.0 = [a ^ d_mixed, b ^ c, c ^ (b << 9), d_mixed.rotate_left(11)];
        a.wrapping_add(d).rotate_left(7).wrapping_add(a)
    }
}

/// A generator for each lane, laid out for vector instructions.
#[repr(align(64))]
pub struct Generators([[u32; LANES]; 4]);

impl Generators {
    pub const UNSEEDED: Generators = Generators([[0; LANES]; 4]);

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Generator {
        let [a, b, c, d] = &self.0;
        Generator([a[lane], b[lane], c[lane], d[lane]])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, generator: Generator) {
        let [a, b, c, d] = &mut self.0;
        [a[lane], b[lane], c[lane], d[lane]] = generator.0;
    }

    /// Writes the halves of each lane's next draw.
    pub fn draw(&mut self, instructions: Instructions, high: &mut Column, low: &mut Column) {
        instructions.run(Drawing(self, high, low));
    }
}

struct Drawing<'a>(&'a mut Generators, &'a mut Column, &'a mut Column);

impl Vectorised for Drawing<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let Drawing(generators, high, low) = self;
        let mut draws = [0; LANES];
        for (lane, draw) in draws.iter_mut().enumerate() {
            let mut generator = generators.get(lane);
            *draw = generator.draw();
            generators.set(lane, generator);
        }
        for (lane, &draw) in draws.iter().enumerate() {
            (high.0[lane], low.0[lane]) = ((draw >> 16) as i16, draw as i16);
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_xoshiro::Xoshiro128PlusPlus;

    use super::*;

    #[test]
    fn the_generator_is_that_of_rand_xoshiro() {
        let mut generator = Generator::new(Sequence::new(7, 3));
        let bytes = generator.0.map(u32::to_le_bytes);
        let mut expected = Xoshiro128PlusPlus::from_seed(bytes.as_flattened().try_into().unwrap());
        (0..1000).for_each(|_| assert_eq!(generator.draw(), expected.next_u32()));
    }
}
