//! Tips for slips on the command line that clap's own advice would mislead about.

use clap::Parser;
use clap::builder::StyledStr;
use clap::error::{ContextKind, ContextValue, ErrorKind};

/// The command line, or else the end of the process.
pub fn parse<T: Parser>() -> T {
    T::try_parse().unwrap_or_else(|mut error| {
        let arguments: Vec<String> = std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
        if let (ErrorKind::UnknownArgument, Some(ContextValue::String(word))) =
            (error.kind(), error.get(ContextKind::InvalidArg))
            && let Some(tip) = tip(word, &arguments)
        {
            error.remove(ContextKind::SuggestedArg);
            error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![StyledStr::from(tip)]));
        }
        error.exit()
    })
}

fn tip(unknown: &str, arguments: &[String]) -> Option<String> {
    match (arguments.get(1)?.as_str(), unknown.strip_prefix("--")) {
        ("compile" | "disasm", Some(input @ ("set" | "load" | "event" | "seed"))) => {
            Some(format!("the training run takes '--train-{input}', and an executable takes '{unknown}' when it runs"))
        }
        (_, None) => {
            let option = arguments.iter().find(|word| ["--trace", "--profile"].contains(&word.as_str()))?;
            Some(format!("to name a file, write '{option}=FILE'"))
        }
        _ => None,
    }
}
