"""The nodes that the rows build when a value is wanted. Only results of earlier versions hold one."""
