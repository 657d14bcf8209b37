-- A line for each part of the schema, as near to pg_dump's output as the catalog has it.
WITH rels AS (
  SELECT * FROM pg_class WHERE relnamespace::regnamespace::text !~ '^(pg_|information_schema$|refit$)'
)
SELECT concat_ws(' ', oid::regclass, relkind, relowner::regrole, nullif(relacl, acldefault(CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relowner)),
  reloptions, relreplident, relrowsecurity, relforcerowsecurity, reltablespace, obj_description(oid, 'pg_class'), pg_get_partkeydef(oid),
  pg_get_expr(relpartbound, oid), pg_get_indexdef(oid), pg_get_viewdef(oid), (SELECT inhparent::regclass FROM pg_inherits WHERE inhrelid = oid)) FROM rels
UNION ALL SELECT concat_ws(' ', attrelid::regclass, rank() OVER (PARTITION BY attrelid ORDER BY attnum), attname, format_type(atttypid, atttypmod),
  attcollation::regcollation, attnotnull, attidentity, attgenerated, attstorage, attcompression, attstattarget,
  ARRAY(SELECT o FROM unnest(attoptions) AS o WHERE starts_with(o, 'n_distinct')), attacl,
  pg_get_expr(adbin, adrelid), col_description(attrelid, attnum))
  FROM pg_attribute JOIN rels ON rels.oid = attrelid AND relkind NOT IN ('i', 'I') LEFT JOIN pg_attrdef ON adrelid = attrelid AND adnum = attnum
  WHERE attnum > 0 AND NOT attisdropped
UNION ALL SELECT concat_ws(' ', indexrelid::regclass, indisvalid, indisclustered, indisreplident) FROM pg_index JOIN rels ON oid = indexrelid
UNION ALL SELECT concat_ws(' ', conrelid::regclass, conname, pg_get_constraintdef(c.oid), obj_description(c.oid, 'pg_constraint'))
  FROM pg_constraint c JOIN rels ON rels.oid = conrelid WHERE conparentid = 0
UNION ALL SELECT concat_ws(' ', seqrelid::regclass, seqtypid::regtype, seqstart, seqincrement, seqmin, seqmax, seqcache, seqcycle) FROM pg_sequence
UNION ALL SELECT concat_ws(' ', pg_get_triggerdef(oid), tgenabled, obj_description(oid, 'pg_trigger')) FROM pg_trigger WHERE NOT tgisinternal
UNION ALL SELECT definition FROM pg_rules WHERE schemaname <> 'pg_catalog'
UNION ALL SELECT p::text FROM pg_policies p
UNION ALL SELECT p::text FROM pg_publication_tables p
UNION ALL SELECT concat_ws(' ', pg_get_statisticsobjdef(oid), stxowner::regrole, stxstattarget) FROM pg_statistic_ext
UNION ALL SELECT concat_ws(' ', pg_get_functiondef(oid), proowner::regrole, proacl, obj_description(oid, 'pg_proc'))
  FROM pg_proc WHERE pronamespace::regnamespace::text !~ '^(pg_|information_schema$)'
