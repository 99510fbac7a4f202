//! The operations of a step in vector lanes, which generated code and the column interpreter share.
//!
//! A value is an `i16`, and wraps. A truth value is a mask: -1 for true and 0 for false.

use super::instructions::{Instructions, Vectorised};

/// The runs that are stepped together.
pub const LANES: usize = 128;

/// One value for each run.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Column(pub [i16; LANES]);

/// Declares each operation as a function, for generated code, and as a variant, for the IR.
macro_rules! operations {
    ($($(#[$doc:meta])* $variant:ident $name:ident($left:ident, $right:ident) = $body:expr;)*) => {
        $(
            $(#[$doc])*
            #[inline(always)]
            pub fn $name($left: i16, $right: i16) -> i16 {
                $body
            }
        )*

        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Operation {
            $($variant,)*
        }

        impl Operation {
            /// An operation's place here is its discriminant.
            pub const ALL: &[Operation] = &[$(Operation::$variant),*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Operation::$variant => stringify!($name),)*
                }
            }

            #[inline(always)]
            pub fn apply(self, left: i16, right: i16) -> i16 {
                match self {
                    $(Operation::$variant => $name(left, right),)*
                }
            }
        }
    };
}

operations! {
    Add add(a, b) = a.wrapping_add(b);
    SaturatingAdd saturating_add(a, b) = a.saturating_add(b);
    Subtract subtract(a, b) = a.wrapping_sub(b);
    Multiply multiply(a, b) = a.wrapping_mul(b);
    /// The upper half of the product of two unsigned numbers.
    MultiplyHigh multiply_high(a, b) = ((u32::from(a as u16) * u32::from(b as u16)) >> 16) as i16;
    /// Rounds down. A divisor below 1 counts as 1.
    Divide divide(a, b) = floor_of_quotient(a, b.max(1));
    Min min(a, b) = a.min(b);
    Max max(a, b) = a.max(b);
    Less less(a, b) = -i16::from(a < b);
    LessUnsigned less_unsigned(a, b) = -i16::from((a as u16) < b as u16);
    Equal equal(a, b) = -i16::from(a == b);
    And and(a, b) = a & b;
    AndNot and_not(a, b) = a & !b;
    Or or(a, b) = a | b;
    Xor xor(a, b) = a ^ b;
}

#[inline(always)]
pub fn select(mask: i16, then: i16, otherwise: i16) -> i16 {
    (then & mask) | (otherwise & !mask)
}

/// Processors divide only floats in vectors. With 24 bits, a quotient of 16-bit numbers cannot be
/// rounded across a whole number.
#[inline(always)]
fn floor_of_quotient(dividend: i16, divisor: i16) -> i16 {
    let quotient = f32::from(dividend) / f32::from(divisor);
    // SAFETY: the divisor is at least 1, so the quotient is finite and fits 16 bits.
    let truncated: i32 = unsafe { quotient.to_int_unchecked() };
    (truncated - i32::from(quotient < truncated as f32)) as i16
}

/// Generated code for one step, on a model's columns and on further ones that it needs for itself.
///
/// LLVM stops vectorising a loop beyond some length, so a long step is cut into *stages*.
pub trait Step<const COLUMNS: usize> {
    /// Calls [`run_stage`] for each stage.
    fn step(instructions: Instructions, columns: &mut [Column; COLUMNS]);
}

pub trait Stage<const COLUMNS: usize> {
    fn run(columns: &mut [Column; COLUMNS]);
}

/// A [`Step`] as the host gets it.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct LaneCode {
    /// # Safety
    ///
    /// The pointer must lead to `columns` columns that nothing else is using.
    pub step: Option<unsafe extern "C" fn(Instructions, *mut Column)>,
    pub columns: usize,
}

impl LaneCode {
    pub const NONE: LaneCode = LaneCode {
        step: None,
        columns: 0,
    };

    pub const fn of<S: Step<COLUMNS>, const COLUMNS: usize>() -> Self {
        LaneCode {
            step: Some(step::<S, COLUMNS>),
            columns: COLUMNS,
        }
    }
}

unsafe extern "C" fn step<S: Step<COLUMNS>, const COLUMNS: usize>(
    instructions: Instructions,
    columns: *mut Column,
) {
    // SAFETY: `LaneCode` demands it of the caller.
    S::step(instructions, unsafe { &mut *columns.cast() });
}

#[inline(never)]
pub fn run_stage<S: Stage<COLUMNS>, const COLUMNS: usize>(
    stage: S,
    instructions: Instructions,
    columns: &mut [Column; COLUMNS],
) {
    struct Work<'a, S, const COLUMNS: usize>(S, &'a mut [Column; COLUMNS]);

    impl<S: Stage<COLUMNS>, const COLUMNS: usize> Vectorised for Work<'_, S, COLUMNS> {
        type Output = ();

        #[inline(always)]
        fn run(self) {
            S::run(self.1);
        }
    }

    instructions.run(Work(stage, columns));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_quotient_is_rounded_down_for_every_dividend() {
        for divisor in [1, 2, 3, 7, 10, 255, 4097, i16::MAX] {
            for dividend in i16::MIN..=i16::MAX {
                assert_eq!(divide(dividend, divisor), dividend.div_euclid(divisor));
            }
        }
    }
}
