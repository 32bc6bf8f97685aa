use crate::Sandbox;

#[test]
fn wrong_usage_exits_with_2_and_names_the_fault() {
    let sandbox = Sandbox::new();
    for (arguments, reason) in [
        ("", "Usage"),
        ("stats", "'status'"),
        ("lsp create a --from A --to B", "--rate"),
        ("lsp create a --from A --to B --rate 100G --width 2", "cannot be used with"),
        ("lsp create a --from A --to B --rate 100", "not a rate"),
        ("lsp update a --width 0", "--width"),
        ("lsp list --state sideways", "going-up"),
        ("replica scale 65", "0..=64"),
        ("status --timeout 0s", "1ms to 24h"),
        ("demo --replicas 0", "--replicas"),
        ("demo --reflectors 0", "--reflectors"),
        ("demo --erlang NaN", "from 0 to 100000"),
        ("demo --advert-interval 2h", "0s to 30m"),
        ("daemon router settings.toml", "replica-manager"),
    ] {
        sandbox.fails(arguments, 2, reason);
    }
}

#[test]
fn global_flags_stand_anywhere() {
    let sandbox = Sandbox::new();
    for arguments in [
        "--json --replica r --config absent.toml lsp list",
        "lsp --config absent.toml --json list --replica r",
        "network occupy A --config absent.toml B --n -4 --m 2 --json",
    ] {
        sandbox.fails(arguments, 1, "error: absent.toml: ");
    }
}

#[test]
fn the_flag_comes_before_the_environment() {
    let sandbox = Sandbox::new();
    for (arguments, file) in
        [("status", "variable.toml"), ("status --config flag.toml", "flag.toml")]
    {
        let output = sandbox.command(arguments).env("ETALON_CONFIG", "variable.toml").output();
        assert!(String::from_utf8(output.unwrap().stderr).unwrap().contains(file));
    }
}

#[test]
fn with_no_cluster_the_error_says_how_to_start_one() {
    Sandbox::new().fails("status", 1, "`etalon demo`");
}

#[test]
fn each_daemon_blames_its_settings_by_line_and_key() {
    let sandbox = Sandbox::new().with("settings.toml", "\ncolour = 'red'\n");
    for kind in ["reflector", "replica", "replica-manager", "emulator"] {
        sandbox.fails(&format!("daemon {kind} settings.toml"), 1, "line 2, key `colour`");
    }
}

#[test]
fn the_settings_in_each_daemons_help_are_sound() {
    for help in [etalon_reflector::HELP, etalon_replica::HELP, etalon_replica_manager::HELP] {
        let kind = help.program.trim_start_matches("etalon-");
        Sandbox::new()
            .with("example.toml", help.example)
            .result(&format!("daemon {kind} example.toml --check"));
    }
}

#[test]
fn the_manual_and_the_completions_know_every_level_of_command() {
    let sandbox = Sandbox::new();
    sandbox.result("manual pages");
    for (page, words) in
        [("man1/etalon-lsp-create.1", "protect"), ("man8/etalon-replica.8", "inventory")]
    {
        let text = std::fs::read_to_string(sandbox.0.path().join("pages").join(page)).unwrap();
        assert!(text.contains(words), "{text}");
    }
    for shell in ["bash", "zsh", "fish"] {
        assert!(sandbox.result(&format!("completions {shell}")).contains("inter-domain"));
    }
    sandbox.with("file", "").fails("manual file", 1, "cannot write into file/man1");
}
