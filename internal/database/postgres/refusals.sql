-- Lists why the table named by the parameter cannot be migrated, a row per cause.
WITH rel AS (
  SELECT c.*, n.nspname, format('%I.%I', n.nspname, c.relname) AS name
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE c.oid = :table::regclass
)
SELECT format('%s %s', name, cause) FROM rel, LATERAL (
  SELECT 'is partitioned, which refit cannot carry over; use the server''s own ALTER TABLE' WHERE relkind = 'p'
  UNION ALL SELECT 'is not an ordinary table; name a table' WHERE relkind NOT IN ('r', 'p')
  UNION ALL SELECT 'is not in the log; run ALTER TABLE ' || name || ' SET LOGGED' WHERE relpersistence <> 'p'
  UNION ALL SELECT 'is a typed table, which refit cannot carry over; run ALTER TABLE ' || name || ' NOT OF' WHERE reloftype <> 0
  UNION ALL SELECT 'has row security, which refit cannot carry over; use the server''s own ALTER TABLE' WHERE relrowsecurity OR relforcerowsecurity
  UNION ALL SELECT format('uses the access method %s; refit supports heap tables only', amname) FROM pg_am WHERE oid = relam AND amname <> 'heap'
  UNION ALL SELECT format('is a child or partition of %s, which refit cannot carry over; detach it first', inhparent::regclass) FROM pg_inherits WHERE inhrelid = rel.oid
  UNION ALL SELECT format('belongs to %s; change it through the extension', pg_describe_object(refclassid, refobjid, 0))
    FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = rel.oid AND deptype IN ('e', 'x')
  UNION ALL SELECT format('has a security label of %s, which refit cannot carry over; remove it first', provider)
    FROM pg_seclabel WHERE classoid = 'pg_class'::regclass AND objoid = rel.oid
  UNION ALL SELECT 'is written by a subscription, which refit cannot carry over; migrate it on the publisher' FROM pg_subscription_rel WHERE srrelid = rel.oid
  UNION ALL SELECT format('is in publication %s, whose subscribers would not follow the swap; take it out of the publication first', pubname)
    FROM pg_publication p WHERE pubname !~ '^refit_[0-9a-f]{12}$'
    AND EXISTS (SELECT FROM pg_get_publication_tables(p.pubname::text) AS t WHERE t.relid = rel.oid)
  UNION ALL SELECT format('has the invalid index %s; drop it or run REINDEX', indexrelid::regclass) FROM pg_index WHERE indrelid = rel.oid AND NOT indisvalid
  UNION ALL SELECT format('has the index %s with a tablespace or statistics target of its own, which refit cannot carry over; reset it first', i.oid::regclass)
    FROM pg_index JOIN pg_class i ON i.oid = indexrelid WHERE indrelid = rel.oid
    AND (i.reltablespace <> 0 OR EXISTS (SELECT FROM pg_attribute WHERE attrelid = i.oid AND attstattarget >= 0))
  UNION ALL SELECT format('belongs to %1$s; connect as that role, or run GRANT %1$s TO %2$I', relowner::regrole, current_user) WHERE NOT pg_has_role(relowner, 'USAGE')
  UNION ALL SELECT format('cannot be put back in its schema; run GRANT CREATE ON SCHEMA %I TO %I', nspname, current_user) WHERE NOT has_schema_privilege(relnamespace, 'CREATE')
) AS causes (cause)
