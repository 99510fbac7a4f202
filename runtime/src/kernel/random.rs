//! One xoshiro256++ stream for each run (Blackman and Vigna, 2021), seeded through SplitMix64.

const GOLDEN_GAMMA: u64 = 0x9E37_79B9_7F4A_7C15;

#[derive(Clone, Copy, Debug)]
pub struct Stream(pub [u64; 4]);

impl Stream {
    #[inline(always)]
    pub fn new(seed: u64, run: u64) -> Self {
        // The seed is mixed before the run is added, or adjacent seeds would share their runs.
        let base = mix(mix(seed.wrapping_add(GOLDEN_GAMMA)).wrapping_add(run));
        let word = |index: u64| mix(base.wrapping_add(index.wrapping_mul(GOLDEN_GAMMA)));
        Stream([word(1), word(2), word(3), word(4)])
    }

    #[inline(always)]
    pub fn draw(&mut self) -> u64 {
        let [a, b, c, d] = self.0;
        let (c, d_mixed) = (c ^ a, d ^ b);
        self.0 = [a ^ d_mixed, b ^ c, c ^ (b << 17), d_mixed.rotate_left(45)];
        a.wrapping_add(d).rotate_left(23).wrapping_add(a)
    }

    /// A number from 0 up to, but never, 1.
    #[inline(always)]
    pub fn fraction(&mut self) -> f64 {
        (self.draw() >> 11) as i64 as f64 / (1u64 << 53) as f64
    }

    #[inline(always)]
    pub fn below(&mut self, bound: usize) -> usize {
        ((u128::from(self.draw()) * bound as u128) >> 64) as usize
    }
}

#[inline(always)]
fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    value ^ (value >> 31)
}
