-- Lists why the table named by the parameter cannot be migrated, a row per cause.
WITH rel AS (
  SELECT c.*, n.nspname, format('%I.%I', n.nspname, c.relname) AS name, c.oid = $1::text::regclass AS root
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid = ANY (ARRAY(SELECT $1::text::regclass UNION SELECT relid FROM pg_partition_tree($1::text::regclass)))
)
SELECT format('%s %s', name, cause) FROM rel, LATERAL (
  SELECT format('is %s, not a table; name the table that has the rows',
    CASE relkind WHEN 'v' THEN 'a view' WHEN 'm' THEN 'a materialized view' WHEN 'f' THEN 'a foreign table' ELSE 'another kind of object' END)
    WHERE relkind NOT IN ('r', 'p')
  UNION ALL SELECT 'is a temporary table, which only its own session can alter; run the ALTER TABLE there' WHERE relpersistence = 't'
  UNION ALL SELECT 'is not in the log; run ALTER TABLE ' || name || ' SET LOGGED' WHERE relpersistence = 'u'
  UNION ALL SELECT 'is a typed table, which refit cannot carry over; run ALTER TABLE ' || name || ' NOT OF' WHERE reloftype <> 0
  UNION ALL SELECT format('forces row security on its owner, so refit could not read all rows; run ALTER ROLE %I BYPASSRLS', current_user)
    WHERE row_security_active(rel.oid) AND pg_has_role(relowner, 'USAGE')
  UNION ALL SELECT format('uses the access method %s; refit supports heap tables only', amname) FROM pg_am WHERE oid = relam AND amname <> 'heap'
  UNION ALL SELECT format('is a partition of %s; name that table', pg_partition_root(rel.oid)) WHERE relispartition AND root
  UNION ALL SELECT format('inherits from %s, which refit cannot carry over; use the server''s own ALTER TABLE', inhparent::regclass)
    FROM pg_inherits WHERE inhrelid = rel.oid AND NOT relispartition
  UNION ALL SELECT format('has the child table %s, and refit cannot carry inheritance over; use the server''s own ALTER TABLE', inhrelid::regclass)
    FROM pg_inherits WHERE inhparent = rel.oid AND relkind = 'r'
  UNION ALL SELECT format('has the foreign key %s, which the whole table lacks; add it to that, or drop it', conname)
    FROM pg_constraint WHERE conrelid = rel.oid AND contype = 'f' AND conparentid = 0 AND NOT root
  UNION ALL SELECT format('has the constraint %s, of a kind that refit cannot carry over; drop it first', conname)
    FROM pg_constraint c WHERE conrelid = rel.oid AND CASE contype
      WHEN 'f' THEN to_jsonb(c) ->> 'conperiod' = 'true' OR to_jsonb(c) ->> 'conenforced' = 'false' WHEN 'n' THEN NOT convalidated END
  UNION ALL SELECT format('has trigger %I in another state than the whole table; enable or disable it alike', t.tgname)
    FROM pg_trigger t JOIN pg_trigger whole ON whole.oid = t.tgparentid WHERE t.tgrelid = rel.oid AND t.tgenabled <> whole.tgenabled AND NOT whole.tgisinternal
  UNION ALL SELECT format('belongs to %s; change it through the extension', pg_describe_object(refclassid, refobjid, 0))
    FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = rel.oid AND deptype IN ('e', 'x')
  UNION ALL SELECT format('has a security label of %s, which refit cannot carry over; remove it first', provider)
    FROM pg_seclabel WHERE classoid = 'pg_class'::regclass AND objoid = rel.oid
  UNION ALL SELECT 'is written by a subscription, which refit cannot carry over; migrate it on the publisher' FROM pg_subscription_rel WHERE srrelid = rel.oid
  UNION ALL SELECT format('is in publication %s, which is FOR ALL TABLES and would send refit''s own tables to its subscribers; make it list its tables', pubname)
    FROM pg_publication WHERE puballtables AND root
  UNION ALL SELECT format('has the invalid index %s; drop it or run REINDEX', indexrelid::regclass) FROM pg_index WHERE indrelid = rel.oid AND NOT indisvalid
  UNION ALL SELECT format('belongs to %1$s; connect as that role, or run GRANT %1$s TO %2$I', relowner::regrole, current_user) WHERE NOT pg_has_role(relowner, 'USAGE')
  UNION ALL SELECT format('cannot be put back in its schema; run GRANT CREATE ON SCHEMA %I TO %I', nspname, current_user)
    WHERE NOT has_schema_privilege(relnamespace, 'CREATE') AND relpersistence <> 't'
) AS causes (cause)
