//! Rust expressions that know their precedence, so that they carry only the brackets they need.

use proc_macro2::{Literal, TokenStream};
use quote::{ToTokens, quote};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precedence {
    /// An `if`.
    Block,
    LazyOr,
    LazyAnd,
    Comparison,
    Or,
    Xor,
    And,
    Sum,
    Product,
    Cast,
    Prefix,
    Primary,
}

#[derive(Clone)]
pub struct Code {
    tokens: TokenStream,
    precedence: Precedence,
}

impl Code {
    pub fn new(precedence: Precedence, tokens: TokenStream) -> Self {
        Code { tokens, precedence }
    }

    pub fn primary(tokens: TokenStream) -> Self {
        Code::new(Precedence::Primary, tokens)
    }

    /// The tokens, as an operand that must bind at least as tightly as `needed`.
    pub fn at(&self, needed: Precedence) -> TokenStream {
        let tokens = &self.tokens;
        match self.precedence >= needed {
            true => tokens.clone(),
            false => quote!((#tokens)),
        }
    }

    /// `self operator right`, grouping to the left.
    pub fn join(self, precedence: Precedence, operator: TokenStream, right: &Code) -> Code {
        // Comparisons do not chain, and a cast before `<` would open a list of type arguments.
        let is_left_bare = match precedence {
            Precedence::Comparison => self.precedence > precedence && !self.ends_in_cast(),
            _ => self.precedence >= precedence,
        };
        let bracketed = |code: &Code| code.at(Precedence::Primary);
        let mut tokens = if is_left_bare {
            self.tokens
        } else {
            bracketed(&self)
        };
        let is_right_bare = right.precedence > precedence && right.precedence != Precedence::Cast;
        tokens.extend([
            operator,
            if is_right_bare {
                right.tokens.clone()
            } else {
                bracketed(right)
            },
        ]);
        Code::new(precedence, tokens)
    }

    fn ends_in_cast(&self) -> bool {
        self.precedence == Precedence::Cast
    }

    pub fn cast(&self, to: TokenStream) -> Code {
        let operand = self.at(Precedence::Cast);
        Code::new(Precedence::Cast, quote!(#operand as #to))
    }

    pub fn prefixed(&self, operator: TokenStream) -> Code {
        let operand = self.at(Precedence::Primary);
        Code::new(Precedence::Prefix, quote!(#operator #operand))
    }
}

impl ToTokens for Code {
    fn to_tokens(&self, tokens: &mut TokenStream) {
        self.tokens.to_tokens(tokens);
    }
}

pub fn number(value: usize) -> Code {
    Code::primary(Literal::usize_unsuffixed(value).into_token_stream())
}

pub fn integer(value: i128) -> Code {
    let digits = Literal::u128_unsuffixed(value.unsigned_abs());
    signed(quote!(#digits), value < 0)
}

pub fn float(value: f64) -> Code {
    let magnitude = match value.abs() {
        finite if finite.is_finite() => Literal::f64_unsuffixed(finite).into_token_stream(),
        f64::INFINITY => quote!(f64::INFINITY),
        _ => quote!(f64::NAN),
    };
    signed(magnitude, value.is_sign_negative())
}

pub fn hexadecimal(value: u64) -> Code {
    let literal = syn::LitInt::new(&format!("{value:#x}"), proc_macro2::Span::call_site());
    Code::primary(literal.into_token_stream())
}

fn signed(magnitude: TokenStream, is_negative: bool) -> Code {
    let code = Code::primary(magnitude);
    if is_negative {
        code.prefixed(quote!(-))
    } else {
        code
    }
}
