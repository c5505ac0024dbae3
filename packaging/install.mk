# The install, uninstall and deb targets.

PREFIX ?= /usr/local
DEB_MAINTAINER ?= The Eraser authors <eraser@localhost>

RELEASE_DIR = $(or $(CARGO_TARGET_DIR),target)/release
ERASER_VERSION = $(word 2,$(shell "$(RELEASE_DIR)/eraser" --version))
INSTALL_ROOT = $(DESTDIR)$(PREFIX)
ZSH_COMPLETIONS = share/zsh/site-functions
DEB_STAGE = $(or $(CARGO_TARGET_DIR),target)/deb
DEB_ROOT = $(DEB_STAGE)/debian/eraser

.PHONY: install install-files uninstall deb

install: all
	$(MAKE) --no-print-directory install-files

# Builds nothing, so it works under sudo, where Cargo is seldom on the path.
install-files:
	install -D -m 755 "$(RELEASE_DIR)/eraser" "$(INSTALL_ROOT)/bin/eraser"
	install -D -m 644 "$(RELEASE_DIR)/liberaser.so" "$(INSTALL_ROOT)/lib/liberaser.so"
	install -D -m 644 include/eraser.h "$(INSTALL_ROOT)/include/eraser.h"
	sed -e "s|@PREFIX@|$$(realpath -ms "$(PREFIX)" | sed 's/ /\\\\ /g')|" -e 's|@VERSION@|$(ERASER_VERSION)|' \
	    packaging/eraser.pc.in | $(call install_text,lib/pkgconfig/eraser.pc)
	umask 022 && "$(RELEASE_DIR)/eraser" man "$(INSTALL_ROOT)/share/man/man1"
	"$(RELEASE_DIR)/eraser" completions bash | $(call install_text,share/bash-completion/completions/eraser)
	"$(RELEASE_DIR)/eraser" completions zsh | $(call install_text,$(ZSH_COMPLETIONS)/_eraser)
	"$(RELEASE_DIR)/eraser" completions fish | $(call install_text,share/fish/vendor_completions.d/eraser.fish)

install_text = install -D -m 644 /dev/stdin "$(INSTALL_ROOT)/$(1)"

uninstall:
	cd "$(INSTALL_ROOT)" && rm -f bin/eraser lib/liberaser.so include/eraser.h lib/pkgconfig/eraser.pc \
	    share/man/man1/eraser.1 share/man/man1/eraser-*.1 share/bash-completion/completions/eraser \
	    $(ZSH_COMPLETIONS)/_eraser share/fish/vendor_completions.d/eraser.fish

# The loader searches /usr/lib, so the bare LD_PRELOAD=liberaser.so works.
deb: all
	rm -rf "$(DEB_STAGE)"
	$(MAKE) --no-print-directory install-files DESTDIR="$(DEB_ROOT)" PREFIX=/usr \
	    ZSH_COMPLETIONS=share/zsh/vendor-completions
	strip --strip-debug "$(DEB_ROOT)/usr/lib/liberaser.so"
	strip "$(DEB_ROOT)/usr/bin/eraser"
	sed -i 's/ -Wl,-rpath,[^ ]*//' "$(DEB_ROOT)/usr/lib/pkgconfig/eraser.pc"
	gzip -9n "$(DEB_ROOT)"/usr/share/man/man1/*.1
	install -D -m 644 LICENSE "$(DEB_ROOT)/usr/share/doc/eraser/copyright"
	install -m 644 docs/*.md "$(DEB_ROOT)/usr/share/doc/eraser"
	install -d "$(DEB_ROOT)/DEBIAN"
	cd "$(DEB_STAGE)" && echo 'Source: eraser' > debian/control && \
	    dpkg-shlibdeps debian/eraser/usr/bin/eraser debian/eraser/usr/lib/liberaser.so
	sed -e 's|@VERSION@|$(ERASER_VERSION)|' -e 's|@MAINTAINER@|$(DEB_MAINTAINER)|' \
	    -e "s|@SIZE@|$$(du -sk "$(DEB_ROOT)" | cut -f1)|" \
	    -e "s#@DEPENDS@#$$(sed -n 's/^shlibs:Depends=//p' "$(DEB_STAGE)/debian/substvars")#" \
	    packaging/control.in > "$(DEB_ROOT)/DEBIAN/control"
	dpkg-deb --root-owner-group --build "$(DEB_ROOT)" "$(DEB_STAGE)"
