package rig

import (
	"archive/zip"
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"
)

const (
	jarEnv = "REALMSYNC_RIG_JAR"
	noJar  = "none"
)

// startDir is read before any test can change folder.
var startDir, _ = os.Getwd()

// jar is a provider jar. It is held in memory, so that a rebuild cannot change it under its hash.
type jar struct {
	origin  string // the file that it came from
	hash    string
	content []byte
	// custom holds the providers of keycloak-spi's tests, which stand for other people's.
	custom []byte
}

// loadJar reads the jar at path. An empty path defers to the environment, then to keycloak-spi.
func loadJar(ctx context.Context, path string) (jar, error) {
	if path == "" {
		path = os.Getenv(jarEnv)
	}
	switch path {
	case noJar:
		return jar{hash: noJar}, nil
	case "":
		return buildJar(ctx)
	default:
		return readJar(path)
	}
}

// readJar hashes the entries and not the file, since each Maven run stamps new times on them.
func readJar(path string) (jar, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return jar{}, fmt.Errorf("read the provider jar: %w", err)
	}
	archive, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return jar{}, fmt.Errorf("read the provider jar %s: %w", path, err)
	}
	slices.SortFunc(archive.File, func(a, b *zip.File) int { return strings.Compare(a.Name, b.Name) })
	hash := sha256.New()
	for _, file := range archive.File {
		_, _ = fmt.Fprintf(hash, "%q %d\n", file.Name, file.UncompressedSize64)
		entry, err := file.Open()
		if err == nil {
			_, err = io.Copy(hash, entry)
			_ = entry.Close()
		}
		if err != nil {
			return jar{}, fmt.Errorf("read %s in %s: %w", file.Name, path, err)
		}
	}
	return jar{origin: path, hash: fmt.Sprintf("%.8x", hash.Sum(nil)), content: content}, nil
}

// buildJar returns keycloak-spi's jar, rebuilt if a source is newer.
func buildJar(ctx context.Context) (jar, error) {
	root, err := repository()
	if err != nil {
		return jar{}, err
	}
	project := filepath.Join(root, "keycloak-spi")
	if _, err := os.Stat(filepath.Join(project, "pom.xml")); err != nil {
		return jar{hash: noJar}, nil
	}
	path := filepath.Join(project, "target", "realmsync-spi.jar")
	dir, err := cacheDir("keycloak")
	if err != nil {
		return jar{}, err
	}
	unlock, err := lock(ctx, filepath.Join(dir, "jar.lock"), syscall.LOCK_EX)
	if err != nil {
		return jar{}, err
	}
	defer unlock()
	if stale(path, filepath.Join(project, "pom.xml"), filepath.Join(project, "src")) {
		began := time.Now()
		if err := maven(ctx, root, "-f", "keycloak-spi", "package", "-DskipTests"); err != nil {
			return jar{}, fmt.Errorf("build the provider jar (or set %s): %w", jarEnv, err)
		}
		// Maven leaves an unchanged jar's time alone, and a source may have changed during the build.
		if err := os.Chtimes(path, began, began); err != nil {
			return jar{}, err
		}
	}
	built, err := readJar(path)
	if err != nil {
		return jar{}, err
	}
	custom, err := readJar(filepath.Join(project, "target", "realmsync-spi-tests.jar"))
	if err != nil {
		return jar{}, err
	}
	built.hash, built.custom = built.hash+custom.hash[:4], custom.content
	return built, nil
}

// stale reports whether target is missing or older than anything in sources. Folders count,
// which catches a deleted file.
func stale(target string, sources ...string) bool {
	built, err := os.Stat(target)
	if err != nil {
		return true
	}
	newer := func(path string, _ fs.DirEntry, _ error) error {
		if source, err := os.Stat(path); err != nil || source.ModTime().After(built.ModTime()) {
			return errors.New("stale")
		}
		return nil
	}
	return slices.ContainsFunc(sources, func(source string) bool { return filepath.WalkDir(source, newer) != nil })
}

func repository() (string, error) {
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir, nil
		}
	}
	return "", fmt.Errorf("%s is outside the repository: run from a clone, or set %s", startDir, jarEnv)
}

func maven(ctx context.Context, dir string, args ...string) error {
	mvn, err := findProgram("mvn", "maven")
	if err != nil {
		return err
	}
	var scratch claims
	defer scratch.release()
	logs, err := scratch.folder("maven")
	if err != nil {
		return err
	}
	cmd := command(mvn, append([]string{"-B", "-q"}, args...)...)
	cmd.Dir = dir
	return runProcess(ctx, cmd, filepath.Join(logs, "log"))
}
