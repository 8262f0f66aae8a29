export declare class Plot {
    #private;
    constructor(figure: Element, unit: string);
    add(value: number): void;
}
