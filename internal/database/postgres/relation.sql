-- Describes the table named by the parameter, then its partitions from the top
-- down, each as a JSON object; see relation.go.
SELECT described FROM (SELECT $1::text::regclass, 0 UNION SELECT relid, level FROM pg_partition_tree($1::text::regclass)) AS tree (relid, level), LATERAL (
WITH rel AS (
  SELECT c.*, n.nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid = tree.relid
), cols AS (
  SELECT a.* FROM pg_attribute a, rel WHERE a.attrelid = rel.oid AND a.attnum > 0 AND NOT a.attisdropped
), seqs AS (
  SELECT s.oid, s.relname, s.relacl, s.relowner, d.refobjsubid AS attnum, d.deptype = 'i' AS identity
  FROM rel
  JOIN pg_depend d ON d.refclassid = 'pg_class'::regclass AND d.refobjid = rel.oid
    AND d.classid = 'pg_class'::regclass AND d.deptype IN ('a', 'i')
  JOIN pg_class s ON s.oid = d.objid AND s.relkind = 'S'
), acls AS (
  SELECT '' AS sequence, '' AS "column", coalesce(relacl, acldefault('r', relowner)) AS acl FROM rel
  UNION ALL SELECT '', attname, attacl FROM cols WHERE attacl IS NOT NULL
  UNION ALL SELECT relname, '', coalesce(relacl, acldefault('s', relowner)) FROM seqs WHERE identity
)
SELECT json_build_object(
  'oid', rel.oid::bigint,
  'name', json_build_object('schema', rel.nspname, 'table', rel.relname),
  'partitioning', pg_get_partkeydef(rel.oid),
  'bound', pg_get_expr(rel.relpartbound, rel.oid),
  'parent', (SELECT relname FROM pg_inherits JOIN pg_class ON oid = inhparent WHERE inhrelid = rel.oid AND rel.relispartition),
  'owner', pg_get_userbyid(rel.relowner),
  'comment', obj_description(rel.oid, 'pg_class'),
  'tablespace', (SELECT spcname FROM pg_tablespace WHERE oid = rel.reltablespace),
  'options', rel.reloptions || ARRAY(SELECT 'toast.' || unnest(reloptions) FROM pg_class WHERE oid = rel.reltoastrelid),
  'identity', rel.relreplident,
  'toasted', rel.reltoastrelid <> 0,
  'unlogged', rel.relpersistence <> 'p',
  'secured', rel.relrowsecurity,
  'forced', rel.relforcerowsecurity,

  'columns', (
    SELECT json_agg(json_build_object(
      'name', a.attname,
      'type', format_type(base.oid, base.typmod),
      'declared', format_type(a.atttypid, a.atttypmod),
      'family', (SELECT typname FROM pg_type WHERE oid = base.oid),
      'collation', (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation
                    WHERE oid = a.attcollation AND collname <> 'default'),
      'not_null', a.attnotnull,
      'default', CASE
        WHEN a.attidentity <> '' THEN (SELECT format('nextval(%L::regclass)', oid::regclass) FROM seqs WHERE attnum = a.attnum AND identity)
        WHEN a.attgenerated = '' THEN coalesce(pg_get_expr(d.adbin, d.adrelid), (SELECT pg_get_expr(typdefaultbin, 0) FROM pg_type WHERE oid = a.atttypid))
        END,
      'generated', CASE WHEN a.attgenerated <> '' THEN pg_get_expr(d.adbin, d.adrelid) END,
      'unlogged', a.attgenerated <> '',
      'virtual', a.attgenerated = 'v',
      'identity', a.attidentity,
      'is_identity', a.attidentity <> '',
      'room', (
        SELECT least(div(CASE WHEN seqincrement > 0 THEN seqmax ELSE seqmin END - seqstart::numeric, seqincrement) + 1, 1e18)::bigint
        FROM seqs JOIN pg_sequence ON seqrelid = seqs.oid WHERE attnum = a.attnum AND NOT seqcycle),
      'statistics', nullif(a.attstattarget, -1),
      'options', ARRAY(SELECT o FROM unnest(a.attoptions) AS o WHERE starts_with(o, 'n_distinct')), -- any other is the server's own
      'comment', col_description(rel.oid, a.attnum)) ORDER BY a.attnum)
    FROM cols a
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    CROSS JOIN LATERAL (
      WITH RECURSIVE domains (oid, typmod, depth) AS (
        SELECT a.atttypid, a.atttypmod, 0
        UNION ALL
        SELECT t.typbasetype, t.typtypmod, depth + 1 FROM domains JOIN pg_type t ON t.oid = domains.oid AND t.typtype = 'd')
      SELECT * FROM domains ORDER BY depth DESC LIMIT 1) AS base),

  'indexes', (
    SELECT json_agg(json_build_object(
      'name', c.relname,
      'primary', i.indisprimary,
      'unique', i.indisunique,
      'parts', ARRAY(SELECT pg_get_indexdef(c.oid, k, false) FROM generate_series(1, i.indnkeyatts) AS k),
      'predicate', pg_get_expr(i.indpred, i.indrelid),
      'leads', (
        SELECT array_agg(attname ORDER BY k) FROM (
          SELECT k, a.attname, bool_and(a.attname IS NOT NULL AND o.opcdefault) OVER (ORDER BY k) AS plain
          FROM generate_series(0, i.indnkeyatts - 1) AS k
          LEFT JOIN cols a ON a.attnum = i.indkey[k] AND a.attcollation = i.indcollation[k]
          JOIN pg_opclass o ON o.oid = i.indclass[k]) AS parts
        WHERE plain AND i.indpred IS NULL AND c.relam = (SELECT oid FROM pg_am WHERE amname = 'btree')),
      'columns', (
        SELECT array_agg(a.attname ORDER BY k)
        FROM generate_series(0, i.indnkeyatts - 1) AS k
        JOIN cols a ON a.attnum = i.indkey[k] AND a.attnotnull AND a.attgenerated = '' AND a.attcollation = i.indcollation[k]
        JOIN pg_opclass o ON o.oid = i.indclass[k] AND o.opcdefault
        HAVING count(*) = i.indnkeyatts AND i.indisunique AND i.indimmediate AND i.indisvalid AND i.indpred IS NULL),
      'method', substr(pg_get_indexdef(c.oid), length(format('CREATE %sINDEX %I ON %s%I.%I ',
        CASE WHEN i.indisunique THEN 'UNIQUE ' END, c.relname, CASE WHEN c.relkind = 'I' THEN 'ONLY ' END, rel.nspname, rel.relname)) + 1),
      'constraint', pg_get_constraintdef(con.oid),
      'exclusion', i.indisexclusion,
      'options', c.reloptions,
      'root', (SELECT relname FROM pg_class WHERE oid = pg_partition_root(c.oid)),
      'settings', ARRAY(
        SELECT format('SET TABLESPACE %I', spcname) FROM pg_tablespace WHERE oid = c.reltablespace
        UNION ALL SELECT format('ALTER COLUMN %s SET STATISTICS %s', attnum, attstattarget) FROM pg_attribute WHERE attrelid = c.oid AND attstattarget >= 0),
      'clustered', i.indisclustered,
      'identity', i.indisreplident,
      'comment', obj_description(c.oid, 'pg_class'),
      'constraintComment', obj_description(con.oid, 'pg_constraint')) ORDER BY c.relname)
    FROM pg_index i
    JOIN pg_class c ON c.oid = i.indexrelid
    LEFT JOIN pg_constraint con ON con.conindid = c.oid AND con.conrelid = rel.oid AND con.contype IN ('p', 'u', 'x')
    WHERE i.indrelid = rel.oid),

  'constraints', (
    SELECT json_agg(json_build_object(
      'name', con.conname,
      'definition', pg_get_constraintdef(con.oid),
      'valid', con.convalidated,
      'comment', obj_description(con.oid, 'pg_constraint'),
      'parent', (SELECT json_build_object('schema', nspname, 'table', relname)
                 FROM pg_class p JOIN pg_namespace n ON n.oid = p.relnamespace WHERE p.oid = con.confrelid)) ORDER BY con.conname)
    FROM pg_constraint con
    WHERE con.conrelid = rel.oid AND con.contype IN ('c', 'f') AND con.conparentid = 0),

  'sequences', (
    SELECT json_agg(json_build_object(
      'name', s.relname,
      'column', (SELECT attname FROM cols WHERE attnum = s.attnum),
      'identity', s.identity,
      'family', (SELECT typname FROM pg_type WHERE oid = q.seqtypid),
      'settings', format('%s %s %s %s %s %s', q.seqstart, q.seqincrement, q.seqmin, q.seqmax, q.seqcache, q.seqcycle),
      'start', q.seqstart,
      'comment', obj_description(s.oid, 'pg_class')) ORDER BY s.relname)
    FROM seqs s JOIN pg_sequence q ON q.seqrelid = s.oid),

  'grants', (
    SELECT json_agg(json_build_object(
      'sequence', sequence,
      'column', "column",
      'privilege', g.privilege_type,
      'grantee', CASE WHEN g.grantee = 0 THEN 'PUBLIC' ELSE g.grantee::regrole::text END,
      'grantable', g.is_grantable,
      'grantor', nullif(g.grantor, rel.relowner)::regrole::text) ORDER BY sequence, "column", n)
    FROM acls, aclexplode(acl) WITH ORDINALITY AS g (grantor, grantee, privilege_type, is_grantable, n))
)::text
FROM rel
) AS each (described) ORDER BY level, relid::text
