//! Sets of variables as words: variable `v` is bit `v % 64` of word `v / 64`.

/// The word and the bit that stand for a variable.
#[inline]
pub fn locate(variable: u32) -> (usize, u64) {
    (variable as usize / 64, 1 << (variable % 64))
}

#[inline]
pub fn contains(set: &[u64], variable: u32) -> bool {
    let (word, bit) = locate(variable);
    set.get(word).is_some_and(|word| word & bit != 0)
}

#[inline]
pub fn assign(set: &mut [u64], variable: u32, is_member: bool) {
    let (word, bit) = locate(variable);
    set[word] = set[word] & !bit | if is_member { bit } else { 0 };
}

/// The members of a sequence of words, in order.
pub fn members(words: impl Iterator<Item = u64>) -> impl Iterator<Item = u32> {
    words.zip(0..).flat_map(|(mut word, place)| {
        std::iter::from_fn(move || {
            let bit = (word != 0).then(|| word.trailing_zeros())?;
            word &= word - 1;
            Some(64 * place + bit)
        })
    })
}

/// The variables that are in just one of two sets.
pub fn differences(first: &[u64], second: &[u64]) -> impl Iterator<Item = u32> {
    members(
        first
            .iter()
            .zip(second)
            .map(|(first, second)| first ^ second),
    )
}

/// Compares only as many words as the shorter set has.
///
/// On a large line this scan is most of the cost of a question, so it uses wide registers.
#[inline]
pub fn is_subset(part: &[u64], whole: &[u64]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if part.len() >= 16 && is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { scan_with_avx2(part, whole) };
    }
    scan(part, whole)
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn scan_with_avx2(part: &[u64], whole: &[u64]) -> bool {
    scan(part, whole)
}

/// Has no early exit, so that it vectorises.
#[inline(always)]
fn scan(part: &[u64], whole: &[u64]) -> bool {
    let outside = part.iter().zip(whole).map(|(part, whole)| part & !whole);
    outside.fold(0, |all, word| all | word) == 0
}
