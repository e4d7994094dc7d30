package admin

import "aa-proxy/internal/state/access"

type identity struct {
	*access.Principal
	RowLevelAccess bool   `json:"row_level_access"`
	Version        string `json:"version"`
}

func (c *call) me() (any, error) {
	return identity{c.scope.Principal, c.scope.Settings.Enabled, c.Version}, nil
}

func (c *call) listPrincipals() (any, error) {
	principals, err := c.directory().List(c.ctx)
	return list[*access.Principal]{principals}, err
}

func (c *call) addPrincipal(wanted access.Principal) (any, error) {
	issued, err := c.directory().Add(wanted)
	return created{issued}, err
}

func (c *call) updatePrincipal(edit access.Edit) (any, error) {
	return c.directory().Update(c.r.PathValue("id"), edit)
}

func (c *call) getPrincipal() (any, error)    { return c.directory().Get(c.ctx, c.r.PathValue("id")) }
func (c *call) rotatePrincipal() (any, error) { return c.directory().Rotate(c.r.PathValue("id")) }
func (c *call) removePrincipal() (any, error) { return c.directory().Remove(c.r.PathValue("id")) }

func (c *call) settings() (any, error) { return c.scope.Settings, nil }

func (c *call) configure(change access.Change) (any, error) {
	return c.access.Configure(c.actor(), change)
}

type previewFields struct {
	Predicate string `json:"predicate"`
	Principal string `json:"principal_id"`
}

func (c *call) preview(asked previewFields) (_ any, err error) {
	p := c.scope.Principal
	if asked.Principal != "" {
		p, err = c.directory().Get(c.ctx, asked.Principal)
	}
	if err != nil {
		return nil, err
	}
	return c.access.Preview(c.ctx, asked.Predicate, p, c.scope.Agents())
}

func (c *call) decisions() (any, error) {
	return readPage(c, func(offset, limit int) (found []access.Decision, err error) {
		err = c.directory().Decisions(c.ctx, c.query.Get("principal_id"), offset, limit, func(d access.Decision) error {
			found = append(found, d)
			return nil
		})
		return found, err
	})
}
