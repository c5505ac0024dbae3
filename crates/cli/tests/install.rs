mod common;

use common::Sandbox;

const RACE: &str = "data race on `hits`";

fn sandbox() -> Sandbox {
    let sandbox = Sandbox::with_runtime();
    sandbox.ok("gcc -g -pthread counter.c -o counter");
    sandbox
}

fn installed() -> Sandbox {
    let sandbox = sandbox();
    sandbox.ok("make -C \"$WORKSPACE\" install-files PREFIX=\"$PWD/prefix\"");
    sandbox
}

#[test]
fn make_install_and_uninstall() {
    let sandbox = installed();
    sandbox.expect("ERASER_LIBRARY= prefix/bin/eraser run ./counter", 66, RACE);
    assert!(
        sandbox
            .ok("cat prefix/share/man/man1/eraser-run.1")
            .contains(r"\-\-halt\-on\-error")
    );
    assert!(
        sandbox
            .ok("cat prefix/share/bash-completion/completions/eraser")
            .contains("--halt-on-error")
    );
    sandbox.expect(
        "rm prefix/lib/liberaser.so; ERASER_LIBRARY= prefix/bin/eraser run ./counter",
        2,
        "found neither",
    );
    assert_eq!(
        sandbox
            .ok("make -s -C \"$WORKSPACE\" uninstall PREFIX=\"$PWD/prefix\"; find prefix -type f"),
        ""
    );
}

#[test]
#[ignore = "needs pkg-config"]
fn pkg_config_links_the_library() {
    let script = "export PKG_CONFIG_PATH=prefix/lib/pkgconfig
        gcc -g -fsanitize=thread $(pkg-config --cflags eraser) -include eraser.h -c counter.c
        gcc -pthread counter.o $(pkg-config --libs eraser)
        ./a.out";
    installed().expect(script, 66, RACE);
}

#[test]
#[ignore = "needs dpkg-dev"]
fn the_debian_package_holds_a_working_copy() {
    let script = "make -C \"$WORKSPACE\" deb DEB_STAGE=\"$PWD/stage\"
        dpkg-deb --extract stage/eraser_*.deb root
        ERASER_LIBRARY= root/usr/bin/eraser run ./counter";
    sandbox().expect(script, 66, RACE);
}
