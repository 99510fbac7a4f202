//! Turns the bytes of a file, as editors save them, into plain text.

use unicode_normalization::UnicodeNormalization;

const NO_BREAK_SPACES: [char; 3] = ['\u{a0}', '\u{2007}', '\u{202f}'];

/// Windows-1252 from 0x80 to 0x9F, where it differs from Latin-1.
const WINDOWS_1252: [char; 32] = [
    '€', '\u{81}', '‚', 'ƒ', '„', '…', '†', '‡', 'ˆ', '‰', 'Š', '‹', 'Œ', '\u{8d}', 'Ž', '\u{8f}',
    '\u{90}', '‘', '’', '“', '”', '•', '–', '—', '˜', '™', 'š', '›', 'œ', '\u{9d}', 'ž', 'Ÿ',
];

#[derive(Debug, PartialEq)]
pub(crate) enum NoText {
    BrokenUtf16,
    ZeroByte { line: usize },
}

/// The text in `bytes`, with `\n` for every line break and ordinary spaces for no-break ones.
pub(crate) fn decode(bytes: &[u8]) -> Result<String, NoText> {
    let text = tidy(&match utf16_byte_order(bytes) {
        Some(unit) => from_utf16(bytes, unit).ok_or(NoText::BrokenUtf16)?,
        None => from_utf8_or_windows_1252(bytes),
    });
    match text.split_once('\0') {
        Some((before, _)) => Err(NoText::ZeroByte {
            line: before.split('\n').count(),
        }),
        None => Ok(text),
    }
}

/// The one form in which names are compared: accents are composed, and spaces are ordinary.
pub(crate) fn normal_name(name: &str) -> String {
    if name.is_ascii() {
        return name.to_owned();
    }
    name.replace(NO_BREAK_SPACES, " ").nfc().collect()
}

type Unit = fn([u8; 2]) -> u16;

/// Without a byte-order mark, UTF-16 shows in the zero halves of its ASCII characters.
fn utf16_byte_order(bytes: &[u8]) -> Option<Unit> {
    let (pairs, _) = bytes.as_chunks::<2>();
    let sample = &pairs[..pairs.len().min(4096)];
    let zeros = |half: usize| sample.iter().filter(|pair| pair[half] == 0).count();
    let common = |half: usize| zeros(half) > 4 * zeros(1 - half) && zeros(half) > sample.len() / 8;
    match sample.first()? {
        [0xFF, 0xFE] => Some(u16::from_le_bytes),
        [0xFE, 0xFF] => Some(u16::from_be_bytes),
        _ if common(1) => Some(u16::from_le_bytes),
        _ if common(0) => Some(u16::from_be_bytes),
        _ => None,
    }
}

fn from_utf16(bytes: &[u8], unit: Unit) -> Option<String> {
    let (pairs, []) = bytes.as_chunks::<2>() else {
        return None;
    };
    char::decode_utf16(pairs.iter().copied().map(unit))
        .map(Result::ok)
        .collect()
}

/// Decides byte by byte, because a file that two editors have touched holds both encodings.
fn from_utf8_or_windows_1252(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().map(|&byte| match byte {
            0x80..=0x9F => WINDOWS_1252[usize::from(byte - 0x80)],
            _ => char::from(byte),
        }));
    }
    text
}

fn tidy(text: &str) -> String {
    // DOS ends a file with Ctrl-Z.
    let mut characters = text.trim_end_matches('\u{1a}').chars().peekable();
    let mut tidy = String::with_capacity(text.len());
    while let Some(character) = characters.next() {
        match character {
            '\r' => {
                characters.next_if_eq(&'\n');
                tidy.push('\n');
            }
            _ if NO_BREAK_SPACES.contains(&character) => tidy.push(' '),
            // A byte-order mark, also where files were joined, and a space of no width.
            '\u{feff}' | '\u{200b}' => {}
            _ => tidy.push(character),
        }
    }
    tidy
}

#[cfg(test)]
mod tests {
    use super::{NoText, decode};

    const TEXT: &str = "feature thé; // 5 €\ninit 0;\n";

    #[test]
    fn utf8_and_utf16_read_alike_with_or_without_a_mark() {
        for text in [TEXT.to_owned(), format!("\u{feff}{TEXT}")] {
            let little = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let big = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
            for bytes in [little, big, text.into_bytes()] {
                assert_eq!(decode(&bytes).as_deref(), Ok(TEXT));
            }
        }
    }

    #[test]
    fn windows_1252_may_stand_beside_utf8() {
        let pure = b"feature th\xe9; // 5 \x80\ninit 0;\n";
        let mixed = b"feature th\xc3\xa9; // 5 \x80\ninit 0;\n";
        assert_eq!(decode(pure).as_deref(), Ok(TEXT));
        assert_eq!(decode(mixed).as_deref(), Ok(TEXT));
    }

    #[test]
    fn line_breaks_and_spaces_become_plain() {
        let text = decode("a\r\nb\rc\u{a0}d\n\u{1a}".as_bytes());
        assert_eq!(text.as_deref(), Ok("a\nb\nc d\n"));
    }

    #[test]
    fn binary_data_is_no_text() {
        let program = b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0";
        assert_eq!(decode(program), Err(NoText::ZeroByte { line: 1 }));
        let padded = b"feature tea;\r\ninit 0;\0\r\n";
        assert_eq!(decode(padded), Err(NoText::ZeroByte { line: 2 }));
        assert_eq!(decode(b"\xff\xfea\0b"), Err(NoText::BrokenUtf16));
        assert_eq!(decode(b"").as_deref(), Ok(""));
    }
}
