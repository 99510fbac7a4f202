//! Steps many runs together, with no branch that depends on a draw.
//!
//! The code is written once and compiled for each instruction set. It is all integer arithmetic,
//! so every version gives the same bits.

use super::alias::AliasTable;
use crate::kernel::random::Stream;

pub const TILE: usize = 64;

/// A group of lanes, laid out for vector instructions.
#[derive(Clone)]
#[repr(align(64))]
pub struct Tile {
    streams: [[u64; TILE]; 4],
    /// Each lane's state, as its first slot.
    rows: [u32; TILE],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Instructions {
    /// Those that this processor has, the widest last.
    pub fn available() -> Vec<Instructions> {
        let mut available = vec![Instructions::Portable];
        #[cfg(target_arch = "x86_64")]
        {
            available.extend(is_x86_feature_detected!("avx2").then_some(Instructions::Avx2));
            let has_avx512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl");
            available.extend(has_avx512.then_some(Instructions::Avx512));
        }
        available
    }

    /// The widest, unless `PFLAN_INSTRUCTIONS` names `portable` or `avx2`.
    pub fn chosen() -> Instructions {
        let wanted = std::env::var("PFLAN_INSTRUCTIONS").unwrap_or_default();
        let available = Instructions::available();
        let named = available
            .iter()
            .find(|one| format!("{one:?}").eq_ignore_ascii_case(&wanted));
        *named
            .or(available.last())
            .unwrap_or(&Instructions::Portable)
    }
}

/// Runs in step. A lane's state is always one of the table's.
pub struct Stepper<'a> {
    table: &'a AliasTable,
    instructions: Instructions,
    tiles: Vec<Tile>,
    live: usize,
    /// Lanes from this row up to the spare one are at rest.
    first_row_at_rest: u32,
    spare_row: u32,
}

#[derive(Clone, Copy)]
enum Work {
    Seed { seed: u64, first_run: u64 },
    Walk { steps: u64 },
}

impl<'a> Stepper<'a> {
    pub fn new(table: &'a AliasTable, first_at_rest: u32) -> Self {
        Stepper {
            table,
            instructions: Instructions::chosen(),
            tiles: Vec::new(),
            live: 0,
            first_row_at_rest: first_at_rest << table.bits,
            spare_row: (table.slots().len() - (1 << table.bits)) as u32,
        }
    }

    pub fn start(&mut self, seed: u64, first_run: u64, runs: usize) {
        let empty = Tile {
            streams: [[0; TILE]; 4],
            rows: [0; TILE],
        };
        self.tiles.resize(runs.div_ceil(TILE), empty);
        self.live = runs;
        self.dispatch(Work::Seed { seed, first_run });
        for lane in runs..self.tiles.len() * TILE {
            self.tiles[lane / TILE].rows[lane % TILE] = self.spare_row;
        }
    }

    pub fn live(&self) -> usize {
        self.live
    }

    #[inline]
    pub fn state(&self, lane: usize) -> u32 {
        self.tiles[lane / TILE].rows[lane % TILE] >> self.table.bits
    }

    /// Calls `visit` with the states of the live lanes, some at a time.
    #[inline]
    pub fn each_state(&self, mut visit: impl FnMut(usize, u32)) {
        for (first, tile) in (0..self.live).step_by(TILE).zip(&self.tiles) {
            for (lane, row) in tile.rows[..TILE.min(self.live - first)].iter().enumerate() {
                visit(first + lane, row >> self.table.bits);
            }
        }
    }

    /// Ends the run in `lane`. The last live lane takes its place.
    #[inline]
    pub fn retire(&mut self, lane: usize) {
        self.live -= 1;
        let (last, from) = (&mut self.tiles[self.live / TILE], self.live % TILE);
        let stream = last.streams.each_ref().map(|words| words[from]);
        let row = last.rows[from];
        let (tile, to) = (&mut self.tiles[lane / TILE], lane % TILE);
        for (words, word) in tile.streams.iter_mut().zip(stream) {
            words[to] = word;
        }
        tile.rows[to] = row;
        self.tiles[self.live / TILE].rows[from] = self.spare_row;
    }

    /// Gives the transitions really taken.
    pub fn walk(&mut self, steps: u64) -> u64 {
        self.live as u64 * steps - self.dispatch(Work::Walk { steps })
    }

    fn dispatch(&mut self, work: Work) -> u64 {
        match self.instructions {
            Instructions::Portable => self.work(work),
            // SAFETY: `Instructions::available` found these instructions on this processor.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx2 => unsafe { self.work_with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Instructions::Avx512 => unsafe { self.work_with_avx512(work) },
        }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn work_with_avx2(&mut self, work: Work) -> u64 {
        self.work(work)
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
    fn work_with_avx512(&mut self, work: Work) -> u64 {
        self.work(work)
    }

    /// Gives the steps that lanes spent at rest.
    #[inline(always)]
    fn work(&mut self, work: Work) -> u64 {
        let at_rest = self.first_row_at_rest..self.spare_row;
        let mut rested = 0;
        for (index, tile) in self.tiles[..self.live.div_ceil(TILE)]
            .iter_mut()
            .enumerate()
        {
            match work {
                Work::Seed { seed, first_run } => {
                    tile.seed(seed, first_run + (index * TILE) as u64)
                }
                Work::Walk { steps } => {
                    for _ in 0..steps {
                        tile.step(self.table);
                        if !at_rest.is_empty() {
                            let resting =
                                tile.rows.iter().map(|row| u32::from(at_rest.contains(row)));
                            rested += u64::from(resting.sum::<u32>());
                        }
                    }
                }
            }
        }
        rested
    }
}

impl Tile {
    #[inline(always)]
    fn seed(&mut self, seed: u64, first_run: u64) {
        let [a, b, c, d] = &mut self.streams;
        for lane in 0..TILE {
            [a[lane], b[lane], c[lane], d[lane]] = Stream::new(seed, first_run + lane as u64).0;
        }
        self.rows = [0; TILE];
    }

    #[inline(always)]
    fn step(&mut self, table: &AliasTable) {
        let [a, b, c, d] = &mut self.streams;
        let (mut draws, mut slots) = ([0; TILE], [0; TILE]);
        for lane in 0..TILE {
            let mut stream = Stream([a[lane], b[lane], c[lane], d[lane]]);
            draws[lane] = stream.draw();
            [a[lane], b[lane], c[lane], d[lane]] = stream.0;
            slots[lane] = self.rows[lane] + (draws[lane] >> (64 - table.bits)) as u32;
        }
        for lane in 0..TILE {
            // SAFETY: a row is the first slot of a state, which has `1 << bits` of them.
            let slot = unsafe { table.slots().get_unchecked(slots[lane] as usize) };
            self.rows[lane] = slot.targets[usize::from(draws[lane] >= slot.threshold)];
        }
    }
}
