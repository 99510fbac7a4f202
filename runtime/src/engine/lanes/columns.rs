//! The column interpreter. Each instruction works on a whole column of runs, so decoding it costs
//! little beside its loop (Boncz, Zukowski and Nes, 2005).

use crate::kernel::instructions::{Instructions, Vectorised};
use crate::kernel::lanes::{self, Column, LANES, Operation};

/// One bit for each lane.
pub type LaneSet = u128;

/// What an instruction makes of its operands `a`, `b` and `c`.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Binary(Operation),
    Select,
    /// `outer(inner(a, b), c)`, or for a subtraction `c - inner(a, b)`. With the most common pairs
    /// fused, a step has little over half the instructions.
    Fused {
        inner: Operation,
        outer: Operation,
    },
}

const INNER: [Operation; 5] = {
    use Operation::{And, AndNot, Equal, Less, Or};
    [And, AndNot, Or, Equal, Less]
};

const OUTER: [Operation; 6] = {
    use Operation::{Add, And, AndNot, Or, SaturatingAdd, Subtract};
    [And, AndNot, Or, Add, SaturatingAdd, Subtract]
};

/// A form's place here is its opcode, so that one jump decodes it.
const FORMS: [Form; 46] = {
    let mut forms = [Form::Select; _];
    assert!(forms.len() == 1 + Operation::ALL.len() + INNER.len() * OUTER.len());
    let mut opcode = 1;
    while opcode < forms.len() {
        forms[opcode] = match (opcode - 1).checked_sub(Operation::ALL.len()) {
            None => Form::Binary(Operation::ALL[opcode - 1]),
            Some(pair) => Form::Fused {
                inner: INNER[pair % INNER.len()],
                outer: OUTER[pair / INNER.len()],
            },
        };
        opcode += 1;
    }
    forms
};

/// Evaluates `$body` with the opcode's form as the constant `$form`.
macro_rules! decoded {
    ($opcode:expr, $form:ident => $body:expr) => {
        decoded!($opcode, $form => $body;
            1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30
            31 32 33 34 35 36 37 38 39 40 41 42 43 44 45)
    };
    ($opcode:expr, $form:ident => $body:expr; $($each:literal)*) => {
        match $opcode {
            $($each => { const $form: Form = FORMS[$each]; $body })*
            _ => { const $form: Form = FORMS[0]; $body }
        }
    };
}

impl Form {
    /// The form that applies `outer` with the result of `inner` as this operand, if there is one.
    pub fn fusing(inner: Operation, outer: Operation, position: usize) -> Option<Form> {
        let fits = match outer {
            Operation::AndNot => position == 0,
            Operation::Subtract => position == 1,
            _ => true,
        };
        Some(Form::Fused { inner, outer }).filter(|form| fits && FORMS.contains(form))
    }

    #[inline(always)]
    fn apply(self, [a, b, c]: [i16; 3]) -> i16 {
        match self {
            Form::Binary(operation) => operation.apply(a, b),
            Form::Select => lanes::select(a, b, c),
            Form::Fused {
                inner,
                outer: Operation::Subtract,
            } => lanes::subtract(c, inner.apply(a, b)),
            Form::Fused { inner, outer } => outer.apply(inner.apply(a, b), c),
        }
    }
}

#[derive(Clone, Copy)]
struct Instruction {
    opcode: u8,
    to: u32,
    from: [u32; 3],
}

#[derive(Default)]
pub struct ColumnCode {
    instructions: Vec<Instruction>,
    /// The instructions name no register from this one on.
    registers: usize,
}

impl ColumnCode {
    /// The registers need not differ.
    pub fn push(&mut self, form: Form, to: u32, from: [u32; 3]) {
        let opcode = FORMS.iter().position(|&one| one == form);
        let opcode = opcode.expect("only `Form::fusing` makes fused forms") as u8;
        self.instructions.push(Instruction { opcode, to, from });
        let last = from.into_iter().fold(to, u32::max);
        self.registers = self.registers.max(last as usize + 1);
    }

    #[inline]
    pub fn run(&self, instructions: Instructions, registers: &mut [Column]) {
        if !self.instructions.is_empty() {
            instructions.run(Execution(self, registers));
        }
    }

    pub fn run_one_lane(&self, registers: &mut [i16]) {
        for &Instruction { opcode, to, from } in &self.instructions {
            let operands = from.map(|register| registers[register as usize]);
            registers[to as usize] = decoded!(opcode, FORM => FORM.apply(operands));
        }
    }
}

pub fn nonzero(instructions: Instructions, column: &Column) -> LaneSet {
    instructions.run(Nonzero(column))
}

struct Execution<'a>(&'a ColumnCode, &'a mut [Column]);

impl Vectorised for Execution<'_> {
    type Output = ();

    #[inline(always)]
    fn run(self) {
        let Execution(code, registers) = self;
        assert!(code.registers <= registers.len());
        for &Instruction { opcode, to, from } in &code.instructions {
            // SAFETY: `push` has counted these registers. Checks would take a third of the time.
            decoded!(opcode, FORM => unsafe { map_columns(FORM, registers, to, from) });
        }
    }
}

/// Reads a few vectors of each operand before it writes any, so that the compiler need not prove
/// that the columns differ.
///
/// # Safety
///
/// `to` and `from` must be places in `columns`.
#[inline(always)]
unsafe fn map_columns(form: Form, columns: &mut [Column], to: u32, from: [u32; 3]) {
    const STRETCH: usize = 32;
    for first in (0..LANES).step_by(STRETCH) {
        let mut operands = [[0; STRETCH]; 3];
        for position in 0..3 {
            // SAFETY: the caller promises it.
            let column = unsafe { columns.get_unchecked(from[position] as usize) };
            operands[position].copy_from_slice(&column.0[first..first + STRETCH]);
        }
        // SAFETY: as above.
        let results = unsafe { &mut columns.get_unchecked_mut(to as usize).0[first..] };
        let [a, b, c] = operands;
        for lane in 0..STRETCH {
            results[lane] = form.apply([a[lane], b[lane], c[lane]]);
        }
    }
}

struct Nonzero<'a>(&'a Column);

impl Vectorised for Nonzero<'_> {
    type Output = LaneSet;

    #[inline(always)]
    fn run(self) -> LaneSet {
        if self.0.0.iter().fold(0, |any, value| any | value) == 0 {
            return 0;
        }
        let mut flags = [0u8; LANES];
        flags
            .iter_mut()
            .zip(&self.0.0)
            .for_each(|(flag, &value)| *flag = u8::from(value != 0));
        // The product moves the lowest bit of each of eight bytes into the highest byte.
        let mut bits = [0; LANES / 8];
        for (bits, eight) in bits.iter_mut().zip(flags.as_chunks::<8>().0) {
            *bits = (u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8;
        }
        LaneSet::from_le_bytes(bits)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_fused_form_gives_what_its_two_operations_do_even_into_its_own_operand() {
        let column = |step: i16| Column(std::array::from_fn(|lane| (lane as i16 % 7 - 3) * step));
        let columns = [column(9000), Column([9000; LANES]), column(-5001)];
        let pairs = INNER
            .iter()
            .flat_map(|&inner| OUTER.map(|outer| (inner, outer)));
        for ((inner, outer), position) in pairs.flat_map(|pair| [(pair, 0), (pair, 1)]) {
            let Some(form) = Form::fusing(inner, outer, position) else {
                continue;
            };
            let expected: [i16; LANES] = std::array::from_fn(|lane| {
                let [a, b, c] = columns.map(|column| column.0[lane]);
                match position {
                    0 => outer.apply(inner.apply(a, b), c),
                    _ => outer.apply(c, inner.apply(a, b)),
                }
            });
            let mut code = ColumnCode::default();
            code.push(form, 0, [0, 1, 2]);
            for instructions in Instructions::available() {
                let mut registers = columns;
                code.run(instructions, &mut registers);
                assert_eq!(registers[0].0, expected, "{inner:?} in {outer:?}");
            }
            let mut lane = columns.map(|column| column.0[4]);
            code.run_one_lane(&mut lane);
            assert_eq!(lane[0], expected[4]);
        }
    }
}
