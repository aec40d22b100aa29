//! Every command, argument and flag in the release's help is still there.

use std::path::Path;
use std::process::Command;

use anyhow::Result;

use crate::facts::{Facts, assert_kept};
use crate::support::{BINARY, stdout_of};

/// An entry's description, if it has lines of its own, is indented at least this far.
const DESCRIPTION: &str = "\n        ";

#[test]
fn each_flag_keeps_its_spellings_its_arity_its_choices_and_its_default() -> Result<()> {
    let released = facts_of(&release!().binary, &[])?;
    for sample in [
        "ping: --count is also -c",
        "lab status: --paths takes <> <>",
        "lab link: argument 3 may be blackhole",
        "run: --hello-ms defaults to 100",
        "run: --refine may be lon",
    ] {
        assert!(released.contains(sample), "{sample} is not among {released:#?}");
    }
    assert_kept("the command line", &released, &facts_of(BINARY.as_ref(), &[])?);
    Ok(())
}

/// What the help says of a command, and of those below it.
fn facts_of(binary: &Path, command: &[&str]) -> Result<Facts> {
    let help = stdout_of(Command::new(binary).args(command).arg("-h"))?.replace(DESCRIPTION, "  ");
    let (mut facts, mut own) = (Facts::new(), vec!["exists".to_owned()]);
    let (mut heading, mut position) = ("", 0);
    for line in help.lines() {
        let Some(entry) = line.strip_prefix("  ").map(str::trim) else {
            heading = if line.is_empty() { heading } else { line };
            continue;
        };
        let (syntax, description) = entry.split_once("  ").unwrap_or((entry, ""));
        match heading {
            "Commands:" if syntax != "help" => {
                facts.extend(facts_of(binary, &[command, &[syntax]].concat())?);
            }
            "Arguments:" if !entry.is_empty() => {
                position += 1;
                own.extend(values(&format!("argument {position}"), syntax, description));
            }
            _ if syntax.starts_with('-') => own.extend(flag(syntax, description)),
            _ => {}
        }
    }
    facts.extend(own.iter().map(|fact| format!("{}: {fact}", command.join(" "))));
    Ok(facts)
}

/// `syntax` is like `-c, --count <COUNT>` or `--cache[=<BOOL>]`.
fn flag(syntax: &str, description: &str) -> Vec<String> {
    let (short, rest) = syntax.split_once(", ").unzip();
    let rest = rest.unwrap_or(syntax);
    let (long, value) = rest.split_at(rest.find([' ', '[']).unwrap_or(rest.len()));
    // What a value is called is free to change.
    let unnamed =
        value.split('<').map(|part| part.split_once('>').map_or(part, |(_, after)| after));
    let mut facts = values(long, value, description);
    facts.push(format!("{long} takes{}", unnamed.collect::<Vec<_>>().join("<>")));
    facts.extend(short.map(|short| format!("{long} is also {short}")));
    facts
}

fn values(name: &str, placeholder: &str, description: &str) -> Vec<String> {
    let note = |title| Some(description.split_once(title)?.1.split_once(']')?.0);
    let listed = note("[possible values: ").into_iter().flat_map(|list| list.split(", "));
    let inline =
        placeholder.trim_matches([' ', '<', '>']).split('|').filter(|_| placeholder.contains('|'));
    // A default with a space in it is prose.
    let default = note("[default: ").filter(|default| !default.contains(' '));
    (listed.chain(inline).map(|choice| format!("{name} may be {choice}")))
        .chain(default.map(|default| format!("{name} defaults to {default}")))
        .chain([format!("{name} exists")])
        .collect()
}
