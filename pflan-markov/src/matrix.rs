//! Sparse matrices, stored row after row.

use std::ops::Range;

/// A square matrix with no negative entry. A row may name a column twice, and then the values add.
///
/// It takes 8 bytes for each row and 12 for each entry, or 4 in a row that shares its values.
#[derive(Clone, Debug)]
pub struct Matrix {
    /// Where each row starts among the columns, and where the last ends.
    starts: Vec<u32>,
    columns: Vec<u32>,
    /// Where each row starts among the values: after those of all earlier rows, or with one of them.
    value_starts: Vec<u32>,
    values: Vec<f64>,
}

impl Default for Matrix {
    fn default() -> Self {
        Matrix {
            starts: vec![0],
            columns: Vec::new(),
            value_starts: Vec::new(),
            values: Vec::new(),
        }
    }
}

impl Matrix {
    pub const MOST_ENTRIES: usize = u32::MAX as usize;

    /// Adds an entry to the row that is being built.
    #[inline]
    pub fn push(&mut self, column: u32, value: f64) {
        self.columns.push(column);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        let end = u32::try_from(self.columns.len());
        self.starts.push(end.expect("at most `MOST_ENTRIES`"));
        let length = self.positions(self.rows() - 1).len();
        self.value_starts.push((self.values.len() - length) as u32);
    }

    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        for (column, value) in entries {
            self.push(column, value);
        }
        self.end_row();
    }

    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    /// What a copy takes that shares no values.
    pub fn bytes(&self) -> usize {
        8 * self.rows() + 12 * self.entries()
    }

    /// The positions of a row's entries among all entries.
    #[inline]
    pub fn positions(&self, row: usize) -> Range<usize> {
        self.starts[row] as usize..self.starts[row + 1] as usize
    }

    #[inline]
    pub fn columns(&self, row: usize) -> &[u32] {
        &self.columns[self.positions(row)]
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (u32, f64)> + Clone + '_ {
        let (columns, start) = (self.columns(row), self.value_starts[row] as usize);
        let values = &self.values[start..start + columns.len()];
        columns.iter().copied().zip(values.iter().copied())
    }

    /// The row without its diagonal.
    #[inline]
    pub fn leaving(&self, row: usize) -> impl Iterator<Item = (u32, f64)> + Clone + '_ {
        self.row(row)
            .filter(move |&(column, _)| column as usize != row)
    }

    #[inline]
    pub fn row_sum(&self, row: usize) -> f64 {
        self.row(row).fold(0.0, |sum, (_, value)| sum + value)
    }

    #[inline]
    pub fn leaving_sum(&self, row: usize) -> f64 {
        self.leaving(row).fold(0.0, |sum, (_, value)| sum + value)
    }

    /// Adds `factor` times a row to `sums`.
    #[inline(always)]
    pub fn add_row(&self, row: usize, factor: f64, sums: &mut [f64]) {
        for (column, value) in self.row(row) {
            sums[column as usize] += factor * value;
        }
    }

    /// Divides each row by its sum, which makes probabilities of rates.
    pub fn normalise_rows(&mut self) {
        let mut done = 0;
        for row in 0..self.rows() {
            if self.value_starts[row] as usize == done {
                let (sum, length) = (self.row_sum(row), self.positions(row).len());
                let values = &mut self.values[done..done + length];
                values.iter_mut().for_each(|value| *value /= sum);
                done += length;
            }
        }
    }

    /// A copy in which the other rows are empty.
    pub fn with_rows(&self, is_kept: impl Fn(usize) -> bool) -> Matrix {
        let mut copy = Matrix::default();
        for row in 0..self.rows() {
            copy.push_row(self.row(row).filter(|_| is_kept(row)));
        }
        copy
    }
}

const RECENT_ROWS: usize = 1 << 12;

/// Builds a matrix whose rows share their values with an equal, recent row. Most states of a large
/// chain have one of a few lists of rates, and new memory costs more than finding the list.
pub struct SharingBuilder {
    matrix: Matrix,
    /// Where some rows have their values, by the hash of those.
    recent: Vec<Range<u32>>,
}

impl Default for SharingBuilder {
    fn default() -> Self {
        SharingBuilder {
            matrix: Matrix::default(),
            recent: vec![0..0; RECENT_ROWS],
        }
    }
}

impl SharingBuilder {
    /// `ends` says where each row ends in the other two slices.
    pub fn push_rows(&mut self, ends: &[usize], columns: &[u32], values: &[f64]) {
        let matrix = &mut self.matrix;
        let (first, count) = (matrix.entries(), ends.last().map_or(0, |&end| end));
        assert!(first + count <= Matrix::MOST_ENTRIES);
        matrix.columns.extend_from_slice(&columns[..count]);
        let starts = ends.iter().map(|&end| (first + end) as u32);
        matrix.starts.extend(starts);
        let mut start = 0;
        for &end in ends {
            let row = &values[std::mem::replace(&mut start, end)..end];
            let recent = &mut self.recent[slot_of(row)];
            if matrix.values[recent.start as usize..recent.end as usize] != *row {
                recent.start = matrix.values.len() as u32;
                matrix.values.extend_from_slice(row);
                recent.end = matrix.values.len() as u32;
            }
            matrix.value_starts.push(recent.start);
        }
    }

    #[inline]
    pub fn matrix(&self) -> &Matrix {
        &self.matrix
    }

    pub fn finish(self) -> Matrix {
        self.matrix
    }
}

fn slot_of(values: &[f64]) -> usize {
    // Round numbers differ only in their high bits, which a product alone would push out.
    let mix = |hash: u64, value: &f64| {
        (hash.rotate_left(23) ^ value.to_bits().rotate_left(20)).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    (values.iter().fold(0, mix) >> (64 - RECENT_ROWS.ilog2())) as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    fn entries(matrix: &Matrix) -> Vec<Vec<(u32, f64)>> {
        Vec::from_iter((0..matrix.rows()).map(|row| matrix.row(row).collect()))
    }

    /// With many kinds of row, they push each other out of the recent ones.
    #[test]
    fn sharing_changes_no_row_before_or_after_normalising() {
        for kinds in [3, 3 * RECENT_ROWS as u32] {
            let (mut plain, mut builder) = (Matrix::default(), SharingBuilder::default());
            let mut add = |rows: Range<u32>| {
                let (mut ends, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
                for row in rows {
                    // Some rows are empty, and some begin as a longer one does.
                    for place in 0..row % 5 {
                        columns.push(row ^ place);
                        values.push(f64::from(1 + row % kinds + place));
                        plain.push(row ^ place, values[values.len() - 1]);
                    }
                    ends.push(columns.len());
                    plain.end_row();
                }
                builder.push_rows(&ends, &columns, &values);
            };
            (0..1000).for_each(|batch| add(100 * batch..100 * batch + 100));
            let mut shared = builder.finish();
            assert_eq!(entries(&shared), entries(&plain));
            if kinds == 3 {
                assert_eq!(shared.values.len(), 3 * (1 + 2 + 3 + 4));
            }
            shared.normalise_rows();
            for (shared, plain) in entries(&shared).into_iter().zip(entries(&plain)) {
                let sum: f64 = plain.iter().map(|&(_, value)| value).sum();
                let divided = plain.into_iter().map(|(to, value)| (to, value / sum));
                assert_eq!(shared, Vec::from_iter(divided));
            }
        }
    }
}
