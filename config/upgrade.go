package config

import (
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"gopkg.in/yaml.v3"
)

// DefaultHookTimeout leaves a hook and its rollback less than a proxy's default max_wait each.
const DefaultHookTimeout = 25 * time.Second

// Upgrade is how the application changes with the swap.
type Upgrade struct {
	// Traps are held in this order, so the outermost comes first.
	Traps       []Trap        `json:"trap,omitempty"`
	Hook        Text          `json:"upgrade,omitzero"`
	AfterSwap   Text          `json:"after_swap,omitzero"`
	Rollback    Text          `json:"rollback,omitzero"`
	HookTimeout time.Duration `json:"hook_timeout,omitempty"`
}

// Trap is a group of proxies that holds requests during the swap.
type Trap struct {
	Group Text `json:"group"`
	// Upstream is the new version's address, if it has one of its own.
	Upstream string `json:"upstream,omitempty"`
	// Drain is how long requests in flight may take. Without it, that is the budget.
	Drain time.Duration `json:"drain,omitempty"`
}

// Hooks lists those that are set.
func (u Upgrade) Hooks() []Text {
	return slices.DeleteFunc([]Text{u.Hook, u.AfterSwap, u.Rollback}, func(t Text) bool { return t.Value == "" })
}

func (r *reader) upgradeKeys(keys fields, u *Upgrade) {
	for key, hook := range map[string]*Text{"upgrade": &u.Hook, "after_swap": &u.AfterSwap, "rollback": &u.Rollback} {
		keys[key] = func(n *yaml.Node) {
			if n.Value == "" && n.Kind == yaml.ScalarNode {
				return
			}
			if *hook = r.text(n, key); strings.ContainsAny(hook.Value, "/\\ \t\x00") || strings.HasPrefix(hook.Value, ".") {
				r.fail(n, "%s must be the name of an executable in the hooks directory, with no path and no arguments", key)
			}
		}
	}
	keys["hook_timeout"] = func(n *yaml.Node) { u.HookTimeout = r.positive(n, "hook_timeout") }
	keys["trap"] = func(n *yaml.Node) {
		for _, item := range r.list(n) {
			var t Trap
			r.mapping(item, "trap", fields{
				"group":    func(n *yaml.Node) { t.Group = r.label(n, "group") },
				"upstream": func(n *yaml.Node) { t.Upstream = r.upstream(r.text(n, "upstream")) },
				"drain":    func(n *yaml.Node) { t.Drain = r.positive(n, "drain") },
			}, "group")
			if slices.ContainsFunc(u.Traps, func(other Trap) bool { return other.Group.Value == t.Group.Value }) {
				r.fail(item, "the group %q is listed twice; keep one", t.Group.Value)
			}
			u.Traps = append(u.Traps, t)
		}
	}
}

var label = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)

// IsLabel reports whether a text can name a group or a database.
func IsLabel(text string) bool { return label.MatchString(text) }

func (r *reader) label(n *yaml.Node, key string) Text {
	t := r.text(n, key)
	if t.Value != "" && !IsLabel(t.Value) {
		r.fail(n, "%s may hold up to 64 letters, digits, dashes and underscores; choose another name", key)
	}
	return t
}

type upstreamError struct{}

func (upstreamError) Error() string {
	return "the upstream must be http://, https:// or h2c:// and a host, such as http://127.0.0.1:3000, with no user, path or query"
}

// ParseUpstream reads an application's address. Its error does not repeat it.
func ParseUpstream(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSuffix(text, "/"))
	if err != nil || !slices.Contains([]string{"http", "https", "h2c"}, u.Scheme) || u.Hostname() == "" || u.User != nil || u.Path != "" || u.RawQuery != "" || u.Fragment != "" {
		return nil, upstreamError{}
	}
	return u, nil
}

func (r *reader) upstream(t Text) string {
	u, err := ParseUpstream(t.Value)
	if err != nil {
		r.problems = append(r.problems, t.Errorf("%w", err))
		return ""
	}
	return u.String()
}
