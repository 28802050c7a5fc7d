//! The words that say which value of a two-valued column is the case, or the event.

/// The words for a case, and those for its opposite. Any of the first pairs with any of the second.
const CASE_WORDS: [&str; 30] = [
    "true",
    "t",
    "yes",
    "y",
    "case",
    "cases",
    "affected",
    "positive",
    "pos",
    "present",
    "event",
    "dead",
    "died",
    "death",
    "deceased",
    "expired",
    "disease",
    "diseased",
    "patient",
    "sick",
    "ever",
    "relapse",
    "relapsed",
    "recurred",
    "recurrence",
    "progressed",
    "progression",
    "failed",
    "failure",
    "abnormal",
];
const CONTROL_WORDS: [&str; 25] = [
    "false",
    "f",
    "no",
    "n",
    "control",
    "controls",
    "ctrl",
    "ctl",
    "unaffected",
    "negative",
    "neg",
    "absent",
    "censored",
    "censor",
    "alive",
    "living",
    "survived",
    "survivor",
    "healthy",
    "normal",
    "never",
    "diseasefree",
    "eventfree",
    "progressionfree",
    "none",
];

/// These settle a pair whatever its other word is, as in `control` and `T2D`.
const DECISIVE_WORDS: [&str; 9] = [
    "case",
    "cases",
    "affected",
    "control",
    "controls",
    "ctrl",
    "unaffected",
    "healthy",
    "censored",
];

/// These are neither a case nor a control, whatever stands beside them.
const DOUBTFUL_WORDS: [&str; 4] = ["unknown", "missing", "unk", "excluded"];

const NEGATIONS: [&str; 5] = ["no", "non", "not", "never", "without"];

/// Whether each of `labels` means a case, if the words say so.
pub(super) fn by_meaning(labels: &[String]) -> Option<Vec<bool>> {
    let words: Vec<_> = labels.iter().map(|label| letters(label)).collect();
    if let Some(known) = words.iter().map(|word| meaning(word)).collect() {
        return Some(known);
    }
    let [first, second] = &words[..] else { return None };
    let first_is_case = match (settles(first, second), settles(second, first)) {
        (Some(is_case), _) => is_case,
        (_, Some(is_case)) => !is_case,
        _ => return None,
    };
    Some(vec![first_is_case, !first_is_case])
}

/// In lower case, without punctuation or the number that cBioPortal puts first, as in `1:DECEASED`.
fn letters(label: &str) -> String {
    let word = label.strip_prefix("0:").or(label.strip_prefix("1:")).unwrap_or(label);
    word.chars().filter(|c| !matches!(c, ' ' | '-' | '_' | '.')).collect::<String>().to_lowercase()
}

fn meaning(word: &str) -> Option<bool> {
    let is_case = CASE_WORDS.contains(&word);
    (is_case || CONTROL_WORDS.contains(&word)).then_some(is_case)
}

/// Whether `word` is the case, if it shows that `other` is its opposite.
fn settles(word: &str, other: &str) -> Option<bool> {
    if word.strip_suffix(other).is_some_and(|prefix| NEGATIONS.contains(&prefix)) {
        // "Not censored" is the event.
        return Some(meaning(other) == Some(false));
    }
    meaning(word).filter(|_| DECISIVE_WORDS.contains(&word) && !DOUBTFUL_WORDS.contains(&other))
}

/// Whether a column's name suggests that its ones are the samples without the event.
pub(super) fn names_the_opposite_of_an_event(name: &str) -> bool {
    let is_opposite =
        |word: &str| ["censor", "censored", "cnsr", "alive", "living", "survived"].contains(&word);
    name.to_lowercase().split(|c: char| !c.is_alphabetic()).any(is_opposite)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn meanings(labels: &str) -> Option<Vec<bool>> {
        by_meaning(&labels.split('/').map(String::from).collect::<Vec<_>>())
    }

    #[test]
    fn the_usual_pairs_are_known_in_either_order() {
        for pair in [
            "Deceased/Living",
            "1:DECEASED/0:LIVING",
            "Died/Survived",
            "Dead/Censored",
            "present/absent",
            "Ever/Never",
            "disease/normal",
            "Recurred/Disease-free",
            "T2D/control",
            "case/population",
            "asthma/Healthy",
            "Diabetic/Non-diabetic",
            "event/no event",
            "not censored/censored",
        ] {
            let (case, control) = pair.split_once('/').unwrap();
            assert_eq!(meanings(pair), Some(vec![true, false]), "{pair}");
            assert_eq!(meanings(&format!("{control}/{case}")), Some(vec![false, true]), "{pair}");
        }
    }

    #[test]
    fn other_pairs_are_not_guessed() {
        for pair in ["F/M", "male/female", "high/low", "N/S", "yes/maybe", "case/unknown", "-1/1"] {
            assert_eq!(meanings(pair), None, "{pair}");
        }
    }
}
