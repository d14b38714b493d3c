package users

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func roleOf(s *Store, secret string) Role {
	who, _, release := s.Admit(context.Background(), secret)
	release()
	return who.Role
}

func fileToken(dir string, role Role) string {
	return strings.TrimSpace(string(must(os.ReadFile(filepath.Join(dir, string(role)+".token")))))
}

func TestUsersLastAsDigests(t *testing.T) {
	dir := t.TempDir()
	s := must(Open(dir))
	first, second := must(s.Add("noc", Operator, 0)), must(s.Issue("noc", "", time.Hour))
	admin, reader := fileToken(dir, Admin), fileToken(dir, ReadOnly)
	if err := errors.Join(s.Revoke("noc", first.Name), s.Revoke("admin", FileToken)); err != nil {
		t.Fatal(err)
	}
	for _, s := range []*Store{s, must(Open(dir))} {
		for secret, want := range map[string]Role{
			first.Token: "", second.Token: Operator, admin: "", fileToken(dir, Admin): Admin, reader: ReadOnly, "": "",
		} {
			if got := roleOf(s, secret); got != want {
				t.Errorf("%q is %q, want %q", secret, got, want)
			}
		}
	}
	mode := must(os.Stat(s.path())).Mode()
	if text := string(must(os.ReadFile(s.path()))); strings.Contains(text, second.Token) || mode != 0o600 {
		t.Errorf("the file has mode %v, and holds %s", mode, text)
	}
}

func TestHoldersAreCutOff(t *testing.T) {
	s := must(Open(t.TempDir()))
	_, bystander, release := s.Admit(t.Context(), must(s.Add("bystander", Admin, 0)).Token)
	defer release()
	for name, end := range map[string]func(string) error{
		"revoked": func(name string) error { return s.Revoke(name, "1") },
		"deleted": s.Delete,
		"demoted": func(name string) error { return s.SetRole(name, ReadOnly) },
		"expired": func(string) error { return nil },
	} {
		secret := must(s.Add(name, Admin, map[string]time.Duration{"expired": time.Second}[name])).Token
		who, ctx, release := s.Admit(t.Context(), secret)
		if err := end(name); err != nil {
			t.Fatal(err)
		}
		if who.Role != "" { // a slow machine may come after the expiry
			if <-ctx.Done(); !errors.Is(context.Cause(ctx), ErrRevoked) {
				t.Errorf("%s: it ended with %v", name, context.Cause(ctx))
			}
		}
		if release(); roleOf(s, secret) == Admin {
			t.Errorf("%s: it is still an admin", name)
		}
	}
	if bystander.Err() != nil {
		t.Error("another user was cut off")
	}
}

func TestRevokingNeedsNoDisk(t *testing.T) {
	s := must(Open(t.TempDir()))
	secret := must(s.Add("noc", Admin, 0)).Token
	must(0, errors.Join(os.Remove(s.path()), os.Mkdir(s.path(), 0o700)))
	if _, err := s.Add("ops", Admin, 0); !errors.Is(err, ErrStorage) || len(s.List()) != 3 {
		t.Errorf("adding: %v, %v", err, s.List())
	}
	if err := s.Revoke("noc", "1"); !errors.Is(err, ErrStorage) || roleOf(s, secret) != "" {
		t.Errorf("revoking: %v, and the role is %q", err, roleOf(s, secret))
	}
	must(0, errors.Join(os.Remove(s.path()), s.Close()))
	if user := must(must(Open(s.dir)).Get("noc")); len(user.Tokens) != 0 {
		t.Errorf("the disk has %v", user)
	}
}

func TestImportBringsNoRevokedTokenBack(t *testing.T) {
	s, empty := must(Open(t.TempDir())), must(Open(t.TempDir()))
	gone, demoted := must(s.Add("gone", Admin, 0)).Token, must(s.Add("demoted", Admin, 0)).Token
	export := s.Export()
	must(0, errors.Join(s.Delete("gone"), s.SetRole("demoted", ReadOnly)))
	if must(s.Import(export)) != 0 || roleOf(s, gone) != "" || roleOf(s, demoted) != ReadOnly {
		t.Errorf("rights came back: %v", s.List())
	}
	if must(empty.Import(export)) != 2 || roleOf(empty, gone) != Admin {
		t.Errorf("an empty router has %v", empty.List())
	}
}

func TestRefusals(t *testing.T) {
	s := must(Open(t.TempDir()))
	must(s.Add("noc", Admin, 0))
	for range MaxTokens - 1 {
		must(s.Issue("noc", "", 0))
	}
	before := string(s.Export())
	second := func(_ Issued, err error) error { return err }
	for want, err := range map[string]error{
		"exists":           second(s.Add("noc", Admin, 0)),
		"router's own":     second(s.Add("Admin", ReadOnly, 0)),
		"letters":          second(s.Add("unix:root", Admin, 0)),
		"role: must":       s.SetRole("noc", "root"),
		"limit is 32":      second(s.Issue("noc", "", 0)),
		"built in":         s.Delete("admin"),
		`no user "nobody"`: s.SetRole("nobody", Admin),
		`no token "x"`:     s.Revoke("noc", "x"),
		"version is 2":     Check([]byte(`{"version": 2, "users": []}`)),
	} {
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	if string(s.Export()) != before {
		t.Error("a refusal changed the users")
	}
	for _, file := range []string{File, "admin.token"} {
		dir := t.TempDir()
		must(0, os.WriteFile(filepath.Join(dir, file), []byte("\n"), 0o600))
		if _, err := Open(dir); !strings.Contains(fmt.Sprint(err), file) {
			t.Errorf("an empty %s: %v", file, err)
		}
	}
}
