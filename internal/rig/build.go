package rig

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

// keptBuilds is how many of the most recently used Keycloak builds survive pruning.
const keptBuilds = 4

// buildKeycloak returns the cached folder of a Keycloak built with provider, building it on first
// use. The folder is safe from pruning until owner is released.
func buildKeycloak(ctx context.Context, owner *claims, version string, provider jar) (string, error) {
	if version != LatestKeycloak && version != OldestKeycloak {
		return "", fmt.Errorf("no Keycloak %q in the rig: use %s or %s", version, LatestKeycloak, OldestKeycloak)
	}
	cache, err := cacheDir("keycloak")
	if err != nil {
		return "", err
	}
	build := filepath.Join(cache, version+"-"+provider.hash)
	if err := useBuild(ctx, owner, build); err != nil {
		return "", err
	}
	unlock, err := lock(ctx, build+".build.lock", syscall.LOCK_EX)
	if err != nil {
		return "", err
	}
	defer unlock()
	ready := filepath.Join(build, "ready")
	if now := time.Now(); os.Chtimes(ready, now, now) == nil {
		return build, nil
	}
	if err := assemble(ctx, build, version, provider); err != nil {
		_ = os.RemoveAll(build)
		return "", fmt.Errorf("build Keycloak %s: %w", version, err)
	}
	if err := os.WriteFile(ready, nil, 0o600); err != nil {
		return "", err
	}
	prune(cache)
	return build, nil
}

func useBuild(ctx context.Context, owner *claims, build string) error {
	unlock, err := lock(ctx, build+".use.lock", syscall.LOCK_SH)
	if err == nil {
		owner.add(unlock)
	}
	return err
}

func assemble(ctx context.Context, build, version string, provider jar) error {
	if _, err := findProgram("java", "openjdk-17-jdk-headless", filepath.Join(os.Getenv("JAVA_HOME"), "bin")); err != nil {
		return err
	}
	archive, err := download(ctx, version)
	if err != nil {
		return err
	}
	if err := os.RemoveAll(build); err != nil {
		return err
	}
	if err := os.Mkdir(build, 0o700); err != nil {
		return err
	}
	log := filepath.Join(build, "build.log")
	if err := runProcess(ctx, command("tar", "-xzf", archive, "-C", build, "--strip-components=1", "--no-same-owner"), log); err != nil {
		return err
	}
	for name, content := range map[string][]byte{"realmsync-spi.jar": provider.content, "custom.jar": provider.custom} {
		if content == nil {
			continue
		}
		if err := os.WriteFile(filepath.Join(build, "providers", name), content, 0o600); err != nil {
			return err
		}
	}
	cmd := command(filepath.Join(build, "bin", "kc.sh"), "build", "--db=postgres", "--health-enabled=true")
	cmd.Env = append(keycloakEnviron(), quickJVM)
	return runProcess(ctx, cmd, log)
}

// download returns the cached archive of a Keycloak release, which Maven fetches on first use.
func download(ctx context.Context, version string) (string, error) {
	dir, err := cacheDir("downloads")
	if err != nil {
		return "", err
	}
	name := "keycloak-quarkus-dist-" + version + ".tar.gz"
	archive := filepath.Join(dir, name)
	unlock, err := lock(ctx, archive+".lock", syscall.LOCK_EX)
	if err != nil {
		return "", err
	}
	defer unlock()
	if _, err := os.Stat(archive); err == nil {
		return archive, nil
	}
	partial := archive + ".partial"
	if err := os.RemoveAll(partial); err != nil {
		return "", err
	}
	defer os.RemoveAll(partial)
	if err := maven(ctx, dir, "dependency:copy",
		"-Dartifact=org.keycloak:keycloak-quarkus-dist:"+version+":tar.gz", "-DoutputDirectory="+partial); err != nil {
		return "", fmt.Errorf("download: %w", err)
	}
	return archive, os.Rename(filepath.Join(partial, name), archive)
}

// prune removes all but the most recently used builds, sparing any that is in use.
func prune(cache string) {
	entries, _ := os.ReadDir(cache)
	entries = slices.DeleteFunc(entries, func(entry os.DirEntry) bool { return !entry.IsDir() })
	used := map[string]time.Time{}
	for _, entry := range entries {
		if ready, err := os.Stat(filepath.Join(cache, entry.Name(), "ready")); err == nil {
			used[entry.Name()] = ready.ModTime()
		}
	}
	slices.SortFunc(entries, func(a, b os.DirEntry) int { return used[b.Name()].Compare(used[a.Name()]) })
	for _, entry := range entries[min(keptBuilds, len(entries)):] {
		build := filepath.Join(cache, entry.Name())
		if unlock, err := tryLock(build+".use.lock", syscall.LOCK_EX); err == nil {
			// The mark goes first, so that a half-removed build is never taken for a whole one.
			_ = os.Remove(filepath.Join(build, "ready"))
			_ = os.RemoveAll(build)
			unlock()
		}
	}
}

// keycloakEnviron is this process's environment without what would reconfigure Keycloak.
func keycloakEnviron() []string {
	return slices.DeleteFunc(os.Environ(), func(variable string) bool {
		return slices.ContainsFunc([]string{"KC_", "KCRAW_", "QUARKUS_", "JAVA_OPTS", "DEBUG="},
			func(prefix string) bool { return strings.HasPrefix(variable, prefix) })
	})
}
