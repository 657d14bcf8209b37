-- Describes, as JSON, all that depends on the tables in the parameter and is not
-- part of them, and what depends on those views and functions in turn; see
-- dependents.go. With no search path, every name in a definition has its schema.
WITH RECURSIVE edges (classid, objid, on_class, on_oid, attnum, by_type) AS (
  SELECT tableoid, oid, 0::oid, 0::oid, 0, false FROM pg_class
  WHERE oid = ANY ($1::text[]::regclass[]) AND (SELECT set_config('search_path', '', true)) = ''
  UNION
  SELECT CASE WHEN body.oid IS NULL THEN d.classid ELSE 'pg_class'::regclass::oid END, coalesce(body.ev_class, d.objid),
    e.classid, e.objid, d.refobjsubid, part.classid = 'pg_type'::regclass
  FROM edges e
  LEFT JOIN pg_class rel ON e.classid = 'pg_class'::regclass AND rel.oid = e.objid
  CROSS JOIN LATERAL (
    SELECT e.classid, e.objid
    UNION ALL SELECT tableoid, unnest(ARRAY[oid, typarray]) FROM pg_type WHERE oid = rel.reltype
    UNION ALL SELECT e.classid, indexrelid FROM pg_index WHERE indrelid = rel.oid
    UNION ALL SELECT classid, objid FROM pg_depend
      WHERE refclassid = e.classid AND refobjid = rel.oid AND classid = e.classid AND deptype = 'i' AND objid <> rel.oid
    UNION ALL SELECT tableoid, oid FROM pg_constraint WHERE conrelid = rel.oid AND contype = 'p'
  ) AS part (classid, oid)
  CROSS JOIN LATERAL (SELECT * FROM pg_depend WHERE refclassid = part.classid AND refobjid = part.oid AND deptype IN ('n', 'a') OFFSET 0) AS d
  LEFT JOIN pg_rewrite body ON d.classid = 'pg_rewrite'::regclass AND body.oid = d.objid AND body.rulename = '_RETURN'
  WHERE (e.on_oid = 0 OR rel.relkind = 'v' OR e.classid = 'pg_proc'::regclass)
    AND (rel.oid IS NULL OR NOT coalesce(CASE d.classid
      WHEN 'pg_rewrite'::regclass THEN body.ev_class = rel.oid
      WHEN 'pg_class'::regclass THEN part.classid = e.classid AND (SELECT relkind IN ('S', 'i', 'I', 'r', 'p', 'f') FROM pg_class WHERE oid = d.objid)
      WHEN 'pg_attrdef'::regclass THEN (SELECT adrelid = ANY ($1::text[]::regclass[] || rel.oid::regclass) FROM pg_attrdef WHERE oid = d.objid)
      WHEN 'pg_constraint'::regclass THEN (SELECT conrelid = rel.oid OR conparentid <> 0 OR contype = 't' FROM pg_constraint WHERE oid = d.objid)
      WHEN 'pg_trigger'::regclass THEN (SELECT tgisinternal OR tgparentid <> 0 OR tgname ~ '^refit_[0-9a-f]{12}_' FROM pg_trigger WHERE oid = d.objid)
      WHEN 'pg_publication_rel'::regclass THEN (
        SELECT pubname ~ '^refit_[0-9a-f]{12}$' FROM pg_publication_rel r JOIN pg_publication p ON p.oid = prpubid WHERE r.oid = d.objid)
      END, false))
), nodes AS (
  SELECT classid, objid, json_agg(json_build_object(
    'id', format('%s/%s', on_class, on_oid), 'byType', by_type,
    'table', (SELECT json_build_object('schema', nspname, 'table', relname) FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace
              WHERE on_class = c.tableoid AND c.oid = on_oid AND on_oid = ANY ($1::text[]::regclass[])),
    'column', (SELECT attname FROM pg_attribute a WHERE attrelid = on_oid AND a.attnum = edges.attnum)) ORDER BY on_oid, attnum) AS uses
  FROM edges WHERE on_oid <> 0 GROUP BY classid, objid
)
SELECT json_build_object(
  'id', format('%s/%s', classid, objid), 'uses', uses, 'what', pg_describe_object(classid, objid, 0), 'kind', o.kind, 'label', o.label,
  'name', json_build_object('schema', n.nspname, 'table', coalesce(o.name, host.relname)),
  'create', array_remove(o.make, NULL), 'drop', coalesce(o.unmake, 'DROP ' || o.kind || ' ' || o.object), 'detail', o.detail,
  'obstacle', CASE
    WHEN NOT pg_has_role(coalesce(o.owner, host.relowner), 'USAGE')
      THEN format('it belongs to %1$s; connect as that role, or run GRANT %1$s TO %2$I', coalesce(o.owner, host.relowner)::regrole, current_user)
    END,
  'dress', CASE WHEN o.name IS NOT NULL THEN array_remove(o.dress || ARRAY[
    format('ALTER %s %s OWNER TO %s', o.word, o.object, o.owner::regrole),
    'COMMENT ON ' || o.word || ' ' || o.object || ' IS ' || quote_literal((SELECT description FROM pg_description WHERE objoid = objid AND classoid = classid AND objsubid = 0))] || ARRAY(
    -- Default privileges may give the new object more than the old one has.
    SELECT format('REVOKE ALL ON %s %s FROM %s', o.granted, o.object, grantee) FROM (
      SELECT 'PUBLIC' UNION SELECT o.owner::regrole::text
      UNION SELECT grantee::regrole::text FROM pg_default_acl, aclexplode(defaclacl) WHERE grantee <> 0 ORDER BY 1) AS wide (grantee)
    WHERE o.granted IS NOT NULL) || ARRAY(
    SELECT format(CASE WHEN grantor = o.owner THEN '%2$s' ELSE 'SET LOCAL ROLE %s; %s; RESET ROLE' END, grantor::regrole,
      format('GRANT %s%s ON %s %s TO %s%s', privilege_type, ' (' || quote_ident(attname) || ')', o.granted, o.object,
        CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END, CASE WHEN is_grantable THEN ' WITH GRANT OPTION' END))
    FROM (SELECT NULL::name, o.acl UNION ALL SELECT attname, attacl FROM pg_attribute WHERE attrelid = objid AND o.kind = 'VIEW') AS acls (attname, acl),
      aclexplode(acl)), NULL) END
)::text
FROM nodes
-- Before version 15 these two columns are not in pg_publication_rel, and are found here.
CROSS JOIN (SELECT NULL::pg_node_tree AS prqual, NULL::int2vector AS prattrs) AS absent
LEFT JOIN LATERAL (
  SELECT 'VIEW' AS kind, relname AS name, relnamespace AS namespace, NULL::name AS label, NULL::oid AS host, relowner AS owner,
    oid::regclass::text AS object, 'VIEW' AS word, 'TABLE' AS granted, coalesce(relacl, acldefault('r', relowner)) AS acl,
    ARRAY[format('CREATE OR REPLACE VIEW %s %s AS %s', oid::regclass, 'WITH (' || array_to_string(reloptions, ', ') || ')', rtrim(pg_get_viewdef(oid), ';'))] AS make,
    NULL AS unmake,
    ARRAY(SELECT unnest(ARRAY[
        format('ALTER VIEW %s ALTER %I SET DEFAULT ', attrelid::regclass, attname) || pg_get_expr(adbin, adrelid),
        format('COMMENT ON COLUMN %s.%I IS ', attrelid::regclass, attname) || quote_literal(col_description(attrelid, attnum))])
      FROM pg_attribute LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum WHERE attrelid = objid) AS dress,
    ARRAY(SELECT format('%s %s %s', atttypid, atttypmod, attcollation) FROM pg_attribute WHERE attrelid = objid AND attnum > 0 ORDER BY attnum) AS detail
  FROM pg_class WHERE tableoid = classid AND oid = objid AND relkind = 'v'
  UNION ALL
  SELECT 'MATERIALIZED VIEW', relname, relnamespace, NULL, NULL, relowner, oid::regclass::text, 'MATERIALIZED VIEW', NULL, NULL, NULL, NULL, NULL, NULL
  FROM pg_class WHERE tableoid = classid AND oid = objid AND relkind = 'm'
  UNION ALL
  SELECT 'FUNCTION', proname, pronamespace, NULL, NULL, proowner, oid::regprocedure::text, 'ROUTINE', 'ROUTINE', coalesce(proacl, acldefault('f', proowner)),
    ARRAY[pg_get_functiondef(oid)], 'DROP ROUTINE ' || oid::regprocedure, NULL, NULL
  FROM pg_proc WHERE tableoid = classid AND oid = objid AND prokind IN ('f', 'p')
  UNION ALL
  SELECT 'STATISTICS', stxname, stxnamespace, NULL, NULL, stxowner, object, 'STATISTICS', NULL, NULL, ARRAY[pg_get_statisticsobjdef(oid)], NULL,
    ARRAY['ALTER STATISTICS ' || object || ' SET STATISTICS ' || nullif(stxstattarget, -1)], NULL
  FROM pg_statistic_ext, format('%s.%I', stxnamespace::regnamespace, stxname) AS object WHERE tableoid = classid AND oid = objid
  UNION ALL
  SELECT 'TRIGGER', NULL, NULL, tgname, tgrelid, NULL, object, NULL, NULL, NULL, ARRAY[pg_get_triggerdef(t.oid),
      format('ALTER TABLE %s ', tgrelid::regclass) || CASE tgenabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'A' THEN 'ENABLE ALWAYS' END
        || format(' TRIGGER %I', tgname),
      'COMMENT ON TRIGGER ' || object || ' IS ' || quote_literal(obj_description(t.oid, 'pg_trigger'))], NULL, NULL,
    ARRAY[(SELECT nspname::text FROM pg_namespace WHERE oid = pronamespace), proname::text, prosrc]
  FROM pg_trigger t JOIN pg_proc p ON p.oid = tgfoid, format('%I ON %s', tgname, tgrelid::regclass) AS object WHERE t.tableoid = classid AND t.oid = objid
  UNION ALL
  SELECT 'RULE', NULL, NULL, rulename, ev_class, NULL, object, NULL, NULL, NULL, ARRAY[rtrim(pg_get_ruledef(oid), ';'),
      format('ALTER TABLE %s ', ev_class::regclass) || CASE ev_enabled WHEN 'D' THEN 'DISABLE' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'A' THEN 'ENABLE ALWAYS' END
        || format(' RULE %I', rulename),
      'COMMENT ON RULE ' || object || ' IS ' || quote_literal(obj_description(oid, 'pg_rewrite'))], NULL, NULL, NULL
  FROM pg_rewrite, format('%I ON %s', rulename, ev_class::regclass) AS object WHERE tableoid = classid AND oid = objid
  UNION ALL
  SELECT 'POLICY', NULL, NULL, polname, polrelid, NULL, object, NULL, NULL, NULL, ARRAY[
      format('CREATE POLICY %s AS %s FOR %s TO %s %s %s', object, CASE WHEN polpermissive THEN 'PERMISSIVE' ELSE 'RESTRICTIVE' END,
        CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        (SELECT string_agg(CASE r WHEN 0 THEN 'PUBLIC' ELSE r::regrole::text END, ', ') FROM unnest(polroles) AS r),
        'USING (' || pg_get_expr(polqual, polrelid) || ')', 'WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')'),
      'COMMENT ON POLICY ' || object || ' IS ' || quote_literal(obj_description(oid, 'pg_policy'))], NULL, NULL, NULL
  FROM pg_policy, format('%I ON %s', polname, polrelid::regclass) AS object WHERE tableoid = classid AND oid = objid
  UNION ALL
  SELECT 'PUBLICATION', NULL, NULL, pubname, prrelid, pubowner, NULL, NULL, NULL, NULL, ARRAY[
      format('ALTER PUBLICATION %I ADD TABLE ONLY %s %s %s', pubname, prrelid::regclass,
        (SELECT '(' || string_agg(quote_ident(attname), ', ' ORDER BY attnum) || ')' FROM pg_attribute WHERE attrelid = prrelid AND attnum = ANY (prattrs)),
        'WHERE (' || pg_get_expr(prqual, prrelid) || ')')],
    format('ALTER PUBLICATION %I DROP TABLE ONLY %s', pubname, prrelid::regclass), NULL, CASE WHEN prattrs IS NOT NULL THEN ARRAY['some columns'] END
  FROM pg_publication_rel r JOIN pg_publication p ON p.oid = prpubid WHERE r.tableoid = classid AND r.oid = objid
  UNION ALL
  SELECT 'CONSTRAINT', NULL, NULL, conname, conrelid, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL,
    ARRAY[pg_get_constraintdef(oid), coalesce(obj_description(oid, 'pg_constraint'), '')]
  FROM pg_constraint WHERE tableoid = classid AND oid = objid AND contype = 'f'
) AS o ON true
LEFT JOIN pg_class host ON host.oid = o.host
LEFT JOIN pg_namespace n ON n.oid = coalesce(o.namespace, host.relnamespace)
ORDER BY pg_describe_object(classid, objid, 0)
