package console

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func ask(method, path, accept string) (*httptest.ResponseRecorder, bool) {
	answer, request := httptest.NewRecorder(), httptest.NewRequest(method, path, nil)
	request.Header.Set("Accept", accept)
	return answer, Serve(answer, request)
}

func TestEachFileHasItsTypeAndThePolicy(t *testing.T) {
	names := []string{"", "drop-reasons.json", "protocols.json", "parts.json"}
	_ = fs.WalkDir(files, "web", func(name string, entry fs.DirEntry, _ error) error {
		if !entry.IsDir() {
			names = append(names, strings.TrimPrefix(name, "web/"))
		}
		return nil
	})
	for _, name := range names {
		answer, served := ask(http.MethodGet, Path+name, "")
		if header := answer.Header(); !served || answer.Body.Len() == 0 || header.Get("Content-Type") == "" ||
			!strings.HasPrefix(header.Get("Content-Security-Policy"), "default-src 'none'") {
			t.Errorf("%q: served %v, with %d bytes and %v", name, served, answer.Body.Len(), header)
		}
	}
}

func TestAllElseIsLeftToTheAPI(t *testing.T) {
	for _, request := range []string{
		"GET /", "GET /main.js", "GET /v1/config", "GET /console/views", "GET /console/nothing.js",
		"GET /console/../v1/config", "GET /console/../console.go", "GET /console//main.js", "POST /console/",
	} {
		method, path, _ := strings.Cut(request, " ")
		if answer, served := ask(method, path, "*/*"); served || answer.Body.Len() > 0 {
			t.Errorf("%s was served", request)
		}
	}
}

func TestABrowserIsSentOn(t *testing.T) {
	for _, path := range []string{"/", "/console"} {
		if answer, _ := ask(http.MethodGet, path, "text/html,*/*"); answer.Header().Get("Location") != Path {
			t.Errorf("%s: %d, %v", path, answer.Code, answer.Header())
		}
	}
}
