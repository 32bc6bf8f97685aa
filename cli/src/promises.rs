//! The command line against its ledger, `tests/promises/cli.txt`.

#[path = "../../tests/promises/ledger.rs"]
mod ledger;

use clap::{Arg, Command, CommandFactory};

use crate::CommandLine;

#[test]
fn every_command_and_flag_is_kept() {
    let mut facts = Vec::new();
    for daemon in [etalon_reflector::HELP, etalon_replica::HELP, etalon_replica_manager::HELP] {
        collect(daemon.program, &daemon.command(), &mut facts);
    }
    collect("etalon", &CommandLine::command(), &mut facts);
    ledger::keep("cli.txt", facts);
}

fn collect(path: &str, command: &Command, facts: &mut Vec<String>) {
    let name_of = |argument: &Arg| match argument.get_long() {
        Some(long) => format!("--{long}"),
        None => {
            format!("${}", command.get_positionals().take_while(|it| *it != argument).count() + 1)
        }
    };
    let required = command.get_arguments().filter(|it| it.is_required_set()).map(name_of);
    let groups = command.get_groups().filter(|it| it.is_required_set());
    let mut needs = Vec::from_iter(required.chain(groups.map(|it| it.get_id().to_string())));
    needs.sort();
    facts.push(format!("{path} needs [{}]", needs.join(" ")));
    facts.extend(command.get_all_aliases().map(|it| format!("{path} is also {it}")));

    for argument in command.get_arguments() {
        let mut tell = |fact: String| facts.push(format!("{path} {} {fact}", name_of(argument)));
        tell(format!("does {:?}", argument.get_action()));
        argument.get_short().into_iter().for_each(|it| tell(format!("is also -{it}")));
        argument.get_env().into_iter().for_each(|it| tell(format!("is also {}", it.display())));
        if argument.get_action().takes_values() {
            argument
                .get_possible_values()
                .iter()
                .for_each(|it| tell(format!("takes {}", it.get_name())));
            argument
                .get_default_values()
                .iter()
                .for_each(|it| tell(format!("defaults to {}", it.display())));
        }
    }
    for inner in command.get_subcommands() {
        collect(&format!("{path} {}", inner.get_name()), inner, facts);
    }
}
