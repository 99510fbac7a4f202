//! Runs one piece of source code with the widest vector instructions that the processor has.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
enum Level {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(transparent)]
pub struct Instructions(Level);

/// Work that is compiled once for each instruction set. All that it calls must be inlined.
pub trait Vectorised {
    type Output;

    fn run(self) -> Self::Output;
}

impl Instructions {
    /// The widest comes last.
    pub fn available() -> Vec<Instructions> {
        let mut levels = vec![Level::Portable];
        #[cfg(target_arch = "x86_64")]
        {
            levels.extend(is_x86_feature_detected!("avx2").then_some(Level::Avx2));
            let has_avx512 = is_x86_feature_detected!("avx512f")
                && is_x86_feature_detected!("avx512bw")
                && is_x86_feature_detected!("avx512dq")
                && is_x86_feature_detected!("avx512vl");
            levels.extend(has_avx512.then_some(Level::Avx512));
        }
        levels.into_iter().map(Instructions).collect()
    }

    /// The widest, unless `PFLAN_INSTRUCTIONS` names `portable`, its alias `sse2`, or `avx2`.
    pub fn chosen() -> Instructions {
        let wanted = std::env::var("PFLAN_INSTRUCTIONS").unwrap_or_default();
        let wanted = wanted.to_ascii_lowercase().replace("sse2", "portable");
        let available = Instructions::available();
        let named = available
            .iter()
            .find(|one| format!("{one:?}").eq_ignore_ascii_case(&wanted));
        *named
            .or(available.last())
            .unwrap_or(&Instructions(Level::Portable))
    }

    #[inline]
    pub fn run<W: Vectorised>(self, work: W) -> W::Output {
        match self.0 {
            Level::Portable => work.run(),
            // SAFETY: only `available` makes this level, once it has found the instructions.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(work) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(work) },
        }
    }
}

impl std::fmt::Debug for Instructions {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(out)
    }
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
fn with_avx2<W: Vectorised>(work: W) -> W::Output {
    align_stack();
    work.run()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl")]
fn with_avx512<W: Vectorised>(work: W) -> W::Output {
    align_stack();
    work.run()
}

/// LLVM spills vectors to a stack that it aligns only to 16 bytes, and in some processes half of
/// them then straddle two cache lines, which nearly doubles the time of a step. A local with a
/// stricter alignment makes it align the whole frame.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn align_stack() {
    #[repr(align(64))]
    struct CacheLine {
        _byte: u8,
    }
    let line = CacheLine { _byte: 0 };
    std::hint::black_box(&line);
}
