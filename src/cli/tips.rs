//! What to say to people who bring the habits of other tools.

use clap::error::{ContextKind, ContextValue, ErrorKind};

/// Replaces clap's guess at an unknown flag where the meaning of that flag is known.
pub(super) fn for_unknown_flag(mut error: clap::Error) -> clap::Error {
    let tip = match (error.kind(), error.get(ContextKind::InvalidArg)) {
        (ErrorKind::UnknownArgument, Some(ContextValue::String(flag))) => tip(flag),
        _ => None,
    };
    if let Some(tip) = tip {
        error.remove(ContextKind::SuggestedArg);
        error.remove(ContextKind::Usage);
        error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    }
    error
}

fn tip(flag: &str) -> Option<&'static str> {
    Some(match flag {
        "--file" | "--pedmap" | "--gen" => {
            "convert the genotypes with `plink2 --make-pgen`, and give them as --pfile"
        }
        "--bfile" | "--pfile" | "--parquet" | "--bgen" | "--vcf" | "--bcf" => {
            "the command comes first: riata fit --bfile ..."
        }
        "--nfolds" | "--folds" => "riata fit cross-validates with --cv K",
        "--mpheno" | "--pheno-col-nums" => {
            "riata fit takes --pheno-name; columns without a header are PHENO1, PHENO2, ..."
        }
        "--autosome" => "riata fit takes --chr 1-22",
        _ => return None,
    })
}
