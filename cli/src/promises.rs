//! The command line against its ledger, `tests/promises/cli.txt`.

#[path = "../../tests/promises/ledger.rs"]
mod ledger;

use clap::{Arg, Command, CommandFactory};

use crate::CommandLine;

const MOST_DEMANDS: usize = 4;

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
    // Each bound is a fact, so that asking for less breaks nothing and asking for more does.
    let demands = command.get_groups().filter(|it| it.is_required_set()).count()
        + command.get_arguments().filter(|it| it.is_required_set()).count();
    assert!(demands <= MOST_DEMANDS, "{path}");
    facts.extend((demands..=MOST_DEMANDS).map(|it| format!("{path} needs at most {it}")));
    facts.extend(command.get_all_aliases().map(|it| format!("{path} is also {it}")));

    for argument in command.get_arguments() {
        let mut tell = |fact: String| facts.push(format!("{path} {} {fact}", name_of(argument)));
        tell(format!("does {:?}", argument.get_action()));
        let traits = [
            (!argument.is_required_set(), "is optional"),
            (argument.is_global_set(), "stands anywhere"),
            (argument.get_value_delimiter() == Some(','), "takes a list"),
            (argument.is_allow_negative_numbers_set(), "takes negative numbers"),
            (argument.is_allow_hyphen_values_set(), "takes a leading hyphen"),
        ];
        traits.iter().filter(|it| it.0).for_each(|it| tell(it.1.into()));
        argument.get_num_args().into_iter().for_each(|it| tell(format!("has {it} values")));
        argument.get_all_aliases().iter().flatten().for_each(|it| tell(format!("is also --{it}")));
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
