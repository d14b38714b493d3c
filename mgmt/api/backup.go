package api

import (
	"fmt"
	"net/http"
	"os"
	"reflect"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/internal/backup"
	"segue/mgmt/internal/users"
)

// StartFile is the file that the router was started with.
type StartFile struct {
	Path   string `json:"path,omitempty" doc:"Absent if it was started without one."`
	Digest string `json:"sha256,omitempty" doc:"Of the file as it is now. Absent if the router cannot read it."`
}

type exportQuery struct {
	Format string `query:"format" enum:"json,yaml"`
}

type savedQuery struct {
	Revision string `query:"revision" doc:"The one that the file holds. The default is the current one."`
}

func (s *server) addBackup() {
	send(s, operation{id: "backup", path: "/v1/backup", adminOnly: true, revisioned: true, produces: jsonType,
		summary: "One file with the configuration, its secrets, the allocated SIDs and the users"}, s.backUp)
	s.addWrite(operation{id: "restore", method: http.MethodPost, path: "/v1/restore", adminOnly: true,
		summary: "Return to a backup, as a new commit", takes: reflect.TypeFor[map[string]any]()}, s.restore)

	send(s, operation{id: "export-config", path: "/v1/config/export", adminOnly: true, revisioned: true,
		produces: jsonType, summary: "The configuration with its secrets, for a file"},
		func(c *gin.Context, query *exportQuery) error {
			view, _, err := s.Manager.Snapshot(c.Request.Context())
			if err != nil {
				return err
			}
			return sendState(c, view.State, view.Revision, "", config.Form{YAML: query.Format == "yaml", Secrets: true})
		})
	answer(s, operation{id: "get-start-file", path: "/v1/config/file", adminOnly: true,
		summary: "The file that the router was started with"},
		func(*gin.Context, *none) (StartFile, error) {
			file := StartFile{Path: s.ConfigFile}
			if info, err := os.Stat(file.Path); err == nil && info.Mode().IsRegular() {
				file.Digest = config.DigestOf(file.Path)
			}
			return file, nil
		})
	answer(s, operation{id: "note-start-file", method: http.MethodPost, path: "/v1/config/file/saved", adminOnly: true,
		summary: "Take that file for unchanged at the next start, as it now holds a revision"}, s.noteSaved)
}

func (s *server) backUp(c *gin.Context, _ *none) error {
	view, allocations, err := s.Manager.Snapshot(c.Request.Context())
	if err != nil {
		return err
	}
	c.Header("ETag", commit.ETag(view.Revision))
	c.Set(summaryKey{}, fmt.Sprintf("back up revision %d", view.Revision))
	origin := backup.Origin{Created: time.Now().UTC(), Revision: view.Revision, SIDs: allocations,
		Users: s.users.Export()}
	return backup.Write(c.Writer, origin, view.State)
}

func (s *server) restore(c *gin.Context, request commit.Request) (*commit.Result, error) {
	return withBody(s, c, maxDocumentBytes, func(body []byte) (*commit.Result, error) {
		origin, document, err := backup.Read(body)
		if err != nil {
			return nil, problem(http.StatusUnprocessableEntity, "the file %v; nothing was changed", err)
		} else if err := users.Check(origin.Users); err != nil {
			return nil, problem(http.StatusUnprocessableEntity,
				"the file's users cannot be used: %v; nothing was changed", err)
		}
		if request.Comment == "" {
			request.Comment = fmt.Sprintf("restore of revision %d, from %s", origin.Revision,
				origin.Created.Format(time.RFC3339))
		}
		result, err := s.Manager.Restore(c.Request.Context(), document, origin.SIDs, request)
		if err != nil || request.DryRun {
			return result, err
		}
		var note string
		if added, err := s.users.Import(origin.Users); err != nil {
			note = "the backup's users were not added: " + err.Error()
		} else if added > 0 {
			note = fmt.Sprintf("%d of the backup's users were added, and stay after a rollback; see 'segue user list'",
				added)
		}
		if note != "" {
			result.Plan.Warnings = append(result.Plan.Warnings, config.Fault{Message: note})
		}
		return result, nil
	})
}

func (s *server) noteSaved(c *gin.Context, query *savedQuery) (Confirmation, error) {
	revision, err := readRevision("revision", query.Revision, s.Manager.Current().Revision)
	if err != nil {
		return Confirmation{}, err
	} else if s.ConfigFile == "" {
		return Confirmation{}, problem(http.StatusNotFound, "the router was started without a file")
	}
	file, err := config.Load(s.ConfigFile)
	if err != nil {
		return Confirmation{}, err
	}
	c.Set(summaryKey{}, fmt.Sprintf("save revision %d", revision))
	return Confirmation{revision}, s.Manager.FileSaved(c.Request.Context(), file, revision)
}
