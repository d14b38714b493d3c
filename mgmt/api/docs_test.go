package api

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"testing"

	"segue/internal/testkit/manual"
	"segue/mgmt/config"
	"segue/mgmt/internal/audit"
	"segue/mgmt/internal/gnmi"
	"segue/mgmt/internal/users"
)

func TestDocsListTheOperations(t *testing.T) {
	paths := newServer(Options{}).api.OpenAPI().Paths
	common := []string{"dry_run", "confirm", "comment", "diff_limit", "after", "limit"}
	rows := [][]string{{"Operation", "Does", "Parameters"}}
	for _, path := range slices.Sorted(maps.Keys(paths)) {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			op := operationsOf(paths[path])[method]
			if op == nil || isNested(path) {
				continue
			}
			name, parameters := "`"+method+" "+path+"`", []string{}
			if strings.Contains(op.Description, "admin") {
				name += " †"
			} else if method == http.MethodGet && op.Description != "" {
				name += " *"
			}
			for _, parameter := range op.Parameters {
				if parameter.In == "query" && !slices.Contains(common, parameter.Name) {
					parameters = append(parameters, "`"+parameter.Name+"`")
				}
			}
			if slices.ContainsFunc(config.Collections(), func(c config.Collection) bool { return op.OperationID == "list-"+c.Name() }) {
				parameters = []string{"any field"}
			}
			rows = append(rows, []string{name, op.Summary, strings.Join(parameters, " ")})
		}
	}
	manual.Check(t, "api.md", "operations", manual.Table(rows))
}

func isNested(path string) bool {
	return slices.ContainsFunc(config.NestedLists(), func(list config.Nested) bool {
		return path == "/v1/"+list.Path || path == "/v1/"+list.Path+"/"+list.Key
	})
}

func TestDocsListTheNestedCollections(t *testing.T) {
	rows := [][]string{{"Collection", "Key"}}
	for _, list := range config.NestedLists() {
		rows = append(rows, []string{"`/v1/" + list.Path + "`", "`" + list.Key + "`"})
	}
	manual.Check(t, "api.md", "nested collections", manual.Table(rows))
}

func TestDocsStateTheLimits(t *testing.T) {
	manual.Check(t, "api.md", "limits", manual.Table([][]string{
		{"What", "Limit"},
		{"The body of one object or section", fmt.Sprintf("%d MiB", maxObjectBytes>>20)},
		{"A whole document or a batch", fmt.Sprintf("%d MiB of JSON or %d MiB of YAML. Those over %d MiB take turns", maxDocumentBytes>>20, config.MaxYAMLBytes>>20, maxObjectBytes>>20)},
		{"Nesting", fmt.Sprintf("%d levels", config.MaxDepth)},
		{"What all YAML aliases stand for", fmt.Sprintf("%d values", config.MaxAliasNodes)},
		{"A request's line and headers", fmt.Sprintf("%d KiB, within %v", maxHeaderBytes>>10, headerTimeout)},
		{"Sending a body, or taking an answer", fmt.Sprintf("%v for each %d KiB", clientPatience, paceBytes>>10)},
		{"An idle connection", fmt.Sprintf("%.0f minutes", idleTimeout.Minutes())},
		{"Connections", fmt.Sprintf("%d for each listener", maxConnections)},
		{"Open streams, with gNMI's subscriptions", fmt.Sprint(maxStreams)},
		{"Steps of one edit or gNMI Set", fmt.Sprintf("%d, in %d MiB", config.MaxOperations, maxObjectBytes>>20)},
		{"A gNMI Get or Subscribe", fmt.Sprintf("%d paths, %d MiB for an answer, and a sample each %v",
			gnmi.MaxPaths, gnmi.MaxAnswerBytes>>20, gnmi.MinInterval)},
		{"Users", fmt.Sprintf("%d, with %d tokens each, and names of %d bytes", users.MaxUsers, users.MaxTokens, users.MaxName)},
		{"Revoked tokens that a restore keeps out", fmt.Sprintf("The latest %d", users.MaxRevoked)},
		{"The audit log", fmt.Sprintf("2 files of %d MiB, and 2 for refusals; %d records of each wait for a full disk",
			audit.FileBytes>>20, audit.MaxWaiting)},
	}))
}
