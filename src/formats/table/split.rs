//! Cutting one line into fields.

use std::ops::Range;

/// What stands between the fields of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Separator {
    /// Each occurrence of this ASCII byte, so that a field may be empty.
    Byte(u8),
    /// A run of spaces and tabs.
    Blanks,
}

impl Separator {
    /// In order of preference, where several explain a file equally well.
    pub(super) const ALL: [Self; 5] =
        [Self::Byte(b'\t'), Self::Byte(b';'), Self::Byte(b','), Self::Byte(b'|'), Self::Blanks];

    /// Stands between unquoted fields. Decoded text never holds it.
    const UNQUOTED: Self = Self::Byte(0);

    fn matches(self, byte: u8) -> bool {
        match self {
            Self::Byte(separator) => byte == separator,
            Self::Blanks => is_blank(byte),
        }
    }

    /// The fields of `line`, or `None` if it ends inside quotes.
    pub(super) fn fields<'a>(self, line: &'a str, scratch: &'a mut String) -> Option<Fields<'a>> {
        if memchr::memchr(b'"', line.as_bytes()).is_none() {
            return Some(Fields { text: line, separator: self, position: 0 });
        }
        self.unquote(line, scratch)?;
        Some(Fields { text: scratch, separator: Self::UNQUOTED, position: 0 })
    }

    /// A quote opens only at the start of a field; elsewhere it is an ordinary character.
    fn unquote(self, mut rest: &str, fields: &mut String) -> Option<()> {
        fields.clear();
        if self == Self::Blanks {
            rest = rest.trim_ascii();
        }
        loop {
            if let Some(quoted) = rest.trim_start_matches(' ').strip_prefix('"') {
                rest = self.copy_quoted(quoted, fields)?;
            }
            let Some(end) = rest.bytes().position(|byte| self.matches(byte)) else {
                fields.push_str(rest);
                return Some(());
            };
            fields.push_str(&rest[..end]);
            fields.push('\0');
            rest = &rest[end + 1..];
            if self == Self::Blanks {
                rest = rest.trim_ascii_start();
            }
        }
    }

    /// Copies up to the closing quote and returns what follows it. A quote within the field is
    /// doubled, as in CSV, or follows a backslash, as R's `write.table` has it.
    fn copy_quoted<'a>(self, mut rest: &'a str, fields: &mut String) -> Option<&'a str> {
        loop {
            let quote = rest.bytes().position(|byte| byte == b'"')?;
            let (text, after) = (&rest[..quote], &rest[quote + 1..]);
            let field_goes_on = after.bytes().next().is_some_and(|byte| !self.matches(byte));
            let (text, after) = match (text.strip_suffix('\\'), after.strip_prefix('"')) {
                (Some(text), _) if field_goes_on => (text, after),
                (_, Some(after)) => (text, after),
                _ => {
                    fields.push_str(text);
                    return Some(after);
                }
            };
            fields.push_str(text);
            fields.push('"');
            rest = after;
        }
    }
}

fn is_blank(byte: u8) -> bool {
    (byte == b' ') | (byte == b'\t')
}

/// Strips white space, and the invisible marks that pasting and concatenating leave behind.
pub(super) fn trim(field: &str) -> &str {
    match field.as_bytes() {
        [b'!'..=b'~', .., b'!'..=b'~'] | [b'!'..=b'~'] => field,
        _ => field.trim_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
        }),
    }
}

/// The places of a line's fields within [`text`](Self::text).
#[derive(Clone)]
pub(super) struct Fields<'a> {
    pub(super) text: &'a str,
    separator: Separator,
    /// Past the end of the text once the last field has been taken.
    position: usize,
}

impl<'a> Fields<'a> {
    /// The remaining fields, trimmed.
    pub(super) fn texts(self) -> impl Iterator<Item = &'a str> {
        let text = self.text;
        self.map(move |span| trim(&text[span]))
    }
}

impl Iterator for Fields<'_> {
    type Item = Range<usize>;

    fn next(&mut self) -> Option<Range<usize>> {
        let rest = self.text.as_bytes().get(self.position..)?;
        let (gap, length) = match self.separator {
            Separator::Byte(separator) => (0, rest.iter().position(|&byte| byte == separator)),
            Separator::Blanks => {
                let gap = rest.iter().position(|&byte| !is_blank(byte))?;
                (gap, rest[gap..].iter().position(|&byte| is_blank(byte)))
            }
        };
        let start = self.position + gap;
        let end = length.map_or(self.text.len(), |length| start + length);
        self.position = end + 1;
        Some(start..end)
    }

    /// Counts the ends of fields a chunk at a time, in loops that vectorize. This is what makes a
    /// column that nobody asked for nearly free.
    fn nth(&mut self, mut skipped: usize) -> Option<Range<usize>> {
        const CHUNK: usize = 32;
        while skipped > 0
            && let Some(window) = self.text.as_bytes().get(self.position..self.position + CHUNK + 1)
        {
            let pairs = window[..CHUNK].iter().zip(&window[1..]);
            let ends: u8 = match self.separator {
                Separator::Byte(separator) => pairs.map(|(&a, _)| u8::from(a == separator)).sum(),
                Separator::Blanks => {
                    pairs.map(|(&a, &b)| u8::from(!is_blank(a) & is_blank(b))).sum()
                }
            };
            // The chunk may end inside a field, which only a field that is skipped can afford.
            if usize::from(ends) >= skipped {
                break;
            }
            skipped -= usize::from(ends);
            self.position += CHUNK;
        }
        for _ in 0..skipped {
            self.next()?;
        }
        self.next()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formats::table::tests::seeded;

    fn split(separator: Separator, line: &str) -> Option<Vec<String>> {
        Some(separator.fields(line, &mut String::new())?.texts().map(String::from).collect())
    }

    #[test]
    fn quotes_protect_separators_and_quotes() {
        let csv = split(Separator::Byte(b','), r#""a,b", "say ""hi""",5'11",,"C:\","""#);
        assert_eq!(csv.unwrap(), ["a,b", "say \"hi\"", "5'11\"", "", "C:\\", ""]);
        let from_r = split(Separator::Blanks, r#" "North East"   "say \"hi\"" "" 3 "#);
        assert_eq!(from_r.unwrap(), ["North East", "say \"hi\"", "", "3"]);
        assert_eq!(split(Separator::Byte(b','), r#"a,"open"#), None);
    }

    proptest! {
        #![proptest_config(seeded(500))]

        #[test]
        fn skipping_agrees_with_plain_splitting(line in "([aé]{0,9}[ \t,]{1,2}){0,40}a?", n in 0..40usize) {
            let plain = [line.split(',').nth(n), line.split_ascii_whitespace().nth(n)];
            for (separator, plain) in [Separator::Byte(b','), Separator::Blanks].into_iter().zip(plain) {
                let span = separator.fields(&line, &mut String::new()).unwrap().nth(n);
                prop_assert_eq!(span.map(|span| &line[span]), plain);
            }
        }
    }
}
