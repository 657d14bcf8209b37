-- Lists whatever depends on the table named by the parameter, and is not known
-- to be carried over with it: a description, a kind, a schema and a name.
WITH rel AS (
  SELECT * FROM pg_class WHERE oid = :table::regclass AND relkind = 'r'
), parts (classid, oid) AS (
  SELECT 'pg_class'::regclass, oid FROM rel
  UNION ALL SELECT 'pg_type'::regclass, unnest(ARRAY[t.oid, t.typarray]) FROM pg_type t, rel WHERE t.oid = rel.reltype
  UNION ALL SELECT 'pg_class'::regclass, indexrelid FROM pg_index, rel WHERE indrelid = rel.oid
  UNION ALL SELECT d.classid, d.objid FROM pg_depend d, rel
    WHERE d.refclassid = 'pg_class'::regclass AND d.refobjid = rel.oid AND d.classid = 'pg_class'::regclass AND d.deptype = 'i'
), dependents AS (
  SELECT DISTINCT d.classid, d.objid
  FROM parts JOIN pg_depend d ON d.refclassid = parts.classid AND d.refobjid = parts.oid CROSS JOIN rel
  WHERE (d.classid, d.objid) NOT IN (SELECT * FROM parts) AND NOT CASE d.classid
    WHEN 'pg_class'::regclass THEN EXISTS (SELECT FROM pg_class WHERE oid = d.objid AND (relkind = 'S' OR relnamespace = 'pg_toast'::regnamespace))
    WHEN 'pg_attrdef'::regclass THEN EXISTS (SELECT FROM pg_attrdef WHERE oid = d.objid AND adrelid = rel.oid)
    WHEN 'pg_constraint'::regclass THEN EXISTS (SELECT FROM pg_constraint WHERE oid = d.objid AND conrelid = rel.oid AND confrelid <> rel.oid)
    WHEN 'pg_publication_rel'::regclass THEN true -- see refusals.sql
    ELSE false END
)
SELECT regexp_replace(pg_describe_object(classid, objid, 0), '^rule _RETURN on ', ''), CASE
    WHEN type = 'rule' AND object_names[3] = '_RETURN' THEN 'view'
    WHEN type IN ('function', 'procedure') THEN 'function'
    WHEN type = 'table constraint' THEN 'key' END,
  object_names[1], object_names[2]
FROM dependents, pg_identify_object_as_address(classid, objid, 0) ORDER BY 1
