"""Built-in shapes: intervals, rectangles, boxes, disks, spheres, tori and the globe."""
